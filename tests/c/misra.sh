# Usage: sh tests/c/misra.sh [RULE]
# Runs cppcheck's MISRA C:2012 check on the firmware sources, and prints the findings of each rule: their number, or for
# RULE their places. Fails unless docs/misra.md lists exactly those rules.
set -eu
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cp -R fixed_point/include fixed_point/src fixed_point/monitor "$folder" # cppcheck writes beside the sources

check() {
    (cd "$folder" && cppcheck --quiet --addon=misra --enable=style --std=c99 --platform=unix32 -DCHAR_BIT=8 -Iinclude \
        --template='{id} {file}:{line}:{column}' "$@" 2>>report)
}
check src monitor
check -D__GNUC__=12 -D__ARM_FEATURE_SIMD32 src/kernels_16.c src/kernels_16_thirds.c
check -D__GNUC__=12 -D__ARM_FEATURE_SIMD32 -D__ARM_FEATURE_MVE=1 src/kernels_16.c src/kernels_16_thirds.c

sed -n 's/^misra-c2012-//p' "$folder/report" | sort -uV >"$folder/findings"
if [ $# -gt 0 ]; then
    awk -v rule="$1" '$1 "" == rule ""' "$folder/findings"
else
    cut -d' ' -f1 "$folder/findings" | uniq -c
fi
cut -d' ' -f1 "$folder/findings" | uniq >"$folder/reported"
grep -E '^\| [0-9]' docs/misra.md | cut -d'|' -f2 | grep -oE '[0-9]+\.[0-9]+' | sort -V >"$folder/listed"
diff "$folder/listed" "$folder/reported" || {
    echo "docs/misra.md lacks the rules marked >, and has no need of those marked <" >&2
    exit 1
}
