/* qemu's mps2-an386, cut down to the limits that the build defines. */
MEMORY {
    flash (rx) : ORIGIN = 0, LENGTH = flash_bytes
    ram (rw) : ORIGIN = 0x20000000, LENGTH = ram_bytes
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .ARM.exidx : { *(.ARM.exidx*) } > flash
    .stack (NOLOAD) : { stack_start = .; . += 3072; stack_end = .; } > ram
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > ram AT > flash
    data_source = LOADADDR(.data);
    .bss (NOLOAD) : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(8); bss_end = .; } > ram
    spare_end = ORIGIN(ram) + LENGTH(ram);
}
