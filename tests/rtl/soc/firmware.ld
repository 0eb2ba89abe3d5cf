/* The ROM is at 0. `sram` is given on the command line. No variable has a first value but 0. */
SECTIONS {
    .text 0 : { *(.start) *(.text*) *(.rodata*) *(.srodata*) }
    .bss sram (NOLOAD) : { *(.sbss*) *(.bss*) }
    stack_top = sram + 0x1000;
}
