# Usage: sh tests/c/freestanding.sh COMPILER [FLAG...]
# Fails if the integer core needs any library, keeps a writable global, or divides.
set -eu
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
core="$folder/core.o"
"$@" -std=c99 -ffreestanding -fno-pic -fno-stack-protector -nostdlib -r -Ifixed_point/include fixed_point/src/*.c \
    fixed_point/monitor/*.c -o "$core"
"$("$1" -print-prog-name=nm)" "$core" >"$folder/symbols"
"$("$1" -print-prog-name=objdump)" --disassemble --no-show-raw-insn "$core" >"$folder/code"
grep -q ' T psq_push$' "$folder/symbols"
grep -q '<psq_push>:' "$folder/code"

refuse() {
    if grep -E "$2" "$folder/$1"; then
        echo "the integer core $3" >&2
        exit 1
    fi
}

# A processor without 64-bit products or shifts takes them from the compiler's own support code.
sed -i -E '/ U (__aeabi_(lmul|llsl|llsr|lasr)|__(muldi|ashldi|ashrdi|lshrdi)3)$/d' "$folder/symbols"
refuse symbols ' [Uw] ' "needs a library"
refuse symbols ' [BbCDdGgSs] ' "has a writable global"
refuse code ':[[:space:]]+[a-z]*(div|rem)' "divides"
echo "freestanding with $*"
