# Sums up nextpnr's log, and fails if the design is above max_lut4 or max_multipliers.
$2 ~ /^(TRELLIS_COMB|TRELLIS_FF|MULT18X18D|DP16KD):$/ { used[$2] = $3 + 0 }
/Max frequency for clock/ { for (i = 2; i <= NF; i++) if ($i == "MHz") { mhz = $(i - 1); break } }

END {
    lut4 = used["TRELLIS_COMB:"]
    multipliers = used["MULT18X18D:"]
    printf "%d LUT4, %d flip-flops, %d multipliers, %d block RAMs, %s MHz\n",
        lut4, used["TRELLIS_FF:"], multipliers, used["DP16KD:"], mhz
    if (!lut4 || (max_lut4 && lut4 > max_lut4) || (max_multipliers && multipliers > max_multipliers)) {
        printf "FAILED: the limits are %s LUT4 and %s multipliers\n", max_lut4, max_multipliers
        exit 1
    }
}
