/* The emulator loads each section where it runs, so there is no start-up code. It maps only what the image
 * uses, which makes a null or stray pointer fault. */
MEMORY {
    flash (rx) : ORIGIN = 0x08000000, LENGTH = 64M
    ram (rw) : ORIGIN = 0x21000000, LENGTH = 240M
}

SECTIONS {
    .text : { *(.text .text.*) } > flash
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) } > flash
    /* Test drivers, which a budget leaves out. */
    .harness : { *(.harness .harness.*) } > flash
    .data : { *(.data .data.* .sdata .sdata.*) } > ram
    .bss : { *(.bss .bss.* .sbss .sbss.* COMMON) } > ram
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame*) }
}
