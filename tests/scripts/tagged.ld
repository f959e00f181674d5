/* A script in the style of those for elf2flt's wrapper: one region, few sections, and tagged lines. */
ENTRY (_start)
MEMORY { all : ORIGIN = 0x0, LENGTH = 64M }
PHDRS { code PT_LOAD ; variables PT_LOAD FLAGS(6) ; }

SECTIONS {
	.text 0x0 : {
		. += 4 ;
		_stext = . ;
		*(.text) *(.text.*)
		KEEP (*(.init)) KEEP (*(.fini))
W_RODAT:	*(.rodata .rodata.*)
		*(.ARM.extab*)
		__exidx_start = . ; *(.ARM.exidx*) __exidx_end = . ;
		_etext = . ;
	} > all :code

	.data ALIGN(32): {
		_sdata = . ;
		*(.got.plt) *(.got)
		FILL(0) ; . = ALIGN(32) ; LONG(-1) . = ALIGN(32) ;
RISCV_GP:	__global_pointer$ = . + 0x800 ;
R_RODAT:	*(.rodata .rodata.*)
		*(.data .data.*)
		small = . ; *(.sdata*) *(.srodata*) after_small = . ;
		small_size = after_small - small ;
		PROVIDE (middle = small + small_size / 2) ;
TOR:		this line is dropped
SINGLE_LINK:	. = ALIGN(8) ;
		PROVIDE (__init_array_start = .) ;
		KEEP (*(SORT(.init_array.*))) KEEP (*(.init_array))
		PROVIDE (__init_array_end = .) ;
	} > all :variables

	.eh_frame : { KEEP(*(.eh_frame)) } > all
	. = ALIGN(16) ;
	_edata = . ;
	.bss : { __bss_start = . ; *(.sbss*) *(.bss*) *(COMMON) . = ALIGN(16) ; _end = . ; } > all
	.stack : { . = ALIGN(4) ; _stack_start = . ; } > all

	.unused 0 : { *(.rel*) }
	/DISCARD/ : { *(.note.GNU-stack) }
	.comment 0 : { *(.comment) }
	.debug_info 0 : { *(.debug_info) }
}
