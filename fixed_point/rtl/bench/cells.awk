# Sums up Yosys's `stat` for a Xilinx 7-series or a Cyclone V.
# A Xilinx RAM32M or RAM64M is four LUTs, and a RAMB36 two RAMs.
$2 ~ /^(LUT[1-6]|INV|SRL.*|MISTRAL_(ALUT.*|NOT|MLAB))$/ { luts += $1 }
$2 ~ /^RAM(32|64)M$/ { luts += 4 * $1 }
$2 ~ /^(FD[RSCP]E|MISTRAL_FF)$/ { flip_flops += $1 }
$2 ~ /^(DSP48E1|MISTRAL_MUL.*)$/ { multipliers += $1 }
$2 ~ /^(RAMB18E1|MISTRAL_M10K)$/ { rams += $1 }
$2 == "RAMB36E1" { rams += 2 * $1 }

END {
    printf "%s: %d LUTs, %d flip-flops, %d multipliers, %d block RAMs\n", family, luts, flip_flops, multipliers, rams
    exit !luts
}
