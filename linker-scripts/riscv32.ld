/* Lays a program out as a bFLT, for GNU ld and lld. Link with -q, then run `flatlink convert`.
   Printed by `flatlink script`. MIT OR Apache-2.0. */

ENTRY(_start)

/* gdb moves each segment as a whole, and the loader moves text and data apart. */
PHDRS { text PT_LOAD; data PT_LOAD; tls PT_TLS; }

SECTIONS
{
  .text 0x400000 : {
    /* The loader takes an address of zero for a null pointer, so nothing lives there. */
    LONG(0)
    _stext = .;
    *(.text .text.* .gnu.linkonce.t .gnu.linkonce.t.*)
    /* The pieces of .init and of .fini run on into each other, through any padding. */
    FILL(0x01000100)
    KEEP(*(SORT_NONE(.init)))
    KEEP(*(SORT_NONE(.fini)))
  } :text
  /* A linker puts the sections that are not named here before an assignment to the dot. */
  . = .;
  _etext = .;
  PROVIDE(__etext = .);
  PROVIDE(etext = .);
  PROVIDE(__exidx_start = .);
  PROVIDE(__exidx_end = .);

  /* To execute in place, `convert` moves each of these to data if it holds addresses. */
  .strings : { INPUT_SECTION_FLAGS(SHF_MERGE) *(.rodata .rodata.* .rodata1 .rodata1.* .gnu.linkonce.r .gnu.linkonce.r.*) }
  .rodata : {
    *(.rodata .rodata.* .rodata1 .rodata1.* .gnu.linkonce.r .gnu.linkonce.r.*)
  }
  .eh_frame_hdr : { *(.eh_frame_hdr) }
  .eh_frame : {
    KEEP(*(SORT_NONE(.eh_frame)))
  }
  .gcc_except_table : {
    *(.gcc_except_table .gcc_except_table.*)
  }

  /* The gap keeps a pointer to the end of text from looking like one to data, and some kernels write to it. */
  .data ALIGN(. + 60, 32) : {
    _sdata = .;
    __data_start = .;
    data_start = .;
    /* The loader relocates every word from the start of data up to the -1. */
    *(.got.plt)
    *(.got)
    . = ALIGN(32);
    LONG(-1)
    . = ALIGN(32);
    *(.data .data.* .data1 .data1.* .gnu.linkonce.d .gnu.linkonce.d.*)
    KEEP(*(.jcr .jcr.*))

    /* The symbols that start with __flatlink let `convert` see whether a list has entries that nothing runs. */
    . = ALIGN(4);
    PROVIDE(__preinit_array_start = .);
    KEEP(*(.preinit_array))
    PROVIDE(__preinit_array_end = .);
    __flatlink_init_array = .;
    PROVIDE(__init_array_start = .);
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*)))
    KEEP(*(.init_array))
    PROVIDE(__init_array_end = .);
    __flatlink_init_array_end = .;
    __flatlink_fini_array = .;
    PROVIDE(__fini_array_start = .);
    KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*)))
    KEEP(*(.fini_array))
    PROVIDE(__fini_array_end = .);
    __flatlink_fini_array_end = .;

    /* A count, the entries and a zero. If crtbegin.o and crtend.o bound the list, those two words lie outside it. */
    __flatlink_ctors = .;
    PROVIDE(__CTOR_LIST__ = .);
    LONG((__flatlink_ctors_end - __flatlink_ctors) / 4 - 2)
    KEEP(*crtbegin*.o(.ctors))
    KEEP(*(EXCLUDE_FILE(*crtend*.o) .ctors))
    KEEP(*(SORT_BY_NAME(.ctors.*)))
    KEEP(*(.ctors))
    LONG(0)
    __flatlink_ctors_end = .;
    PROVIDE(__CTOR_END__ = .);

    /* A count, the entries and a zero. If crtbegin.o and crtend.o bound the list, those two words lie outside it. */
    __flatlink_dtors = .;
    PROVIDE(__DTOR_LIST__ = .);
    LONG((__flatlink_dtors_end - __flatlink_dtors) / 4 - 2)
    KEEP(*crtbegin*.o(.dtors))
    KEEP(*(EXCLUDE_FILE(*crtend*.o) .dtors))
    KEEP(*(SORT_BY_NAME(.dtors.*)))
    KEEP(*(.dtors))
    LONG(0)
    __flatlink_dtors_end = .;
    PROVIDE(__DTOR_END__ = .);
  } :data
  /* GNU ld records no more alignment for a section than its address has. This tells `convert` the rest. */
  __flatlink_data_alignment = ALIGNOF(.data);

  /* The template of thread-local data. Its zeroed part takes no room. */
  .tdata : { *(.tdata .tdata.* .gnu.linkonce.td.*) } :data :tls
  .tbss : { *(.tbss .tbss.* .gnu.linkonce.tb.*) *(.tcommon) } :data :tls

  /* Small data comes last, so that one base register reaches both it and the start of bss. */
  .sdata : {
    __global_pointer$ = . + 0x800;
    /* To execute in place, rewritten code goes through a table that `convert` puts here. */
    . = ALIGN(4);
    __flatlink_pointers = .;
    LONG(0) . += 252;
    __flatlink_pointers_end = .;
    *(.sdata .sdata.* .srodata .srodata.* .gnu.linkonce.s .gnu.linkonce.s.*)
  } :data
  . = .;
  _edata = .;
  PROVIDE(edata = .);

  .bss : ALIGN(4) {
    _sbss = .;
    __bss_start = .;
    PROVIDE(__bss_start__ = .);
    *(.sbss .sbss.* .gnu.linkonce.sb .gnu.linkonce.sb.* .scommon)
    *(.bss .bss.* .gnu.linkonce.b .gnu.linkonce.b.* COMMON)
    . = ALIGN(16);
  } :data
  _ebss = .;
  PROVIDE(__bss_end__ = .);
  . = ALIGN(4);
  _end = .;
  PROVIDE(end = .);
  _stack_start = .;

  /DISCARD/ : { *(.note.GNU-stack .note.ABI-tag .note.gnu.build-id .note.gnu.property .interp .sframe) }
  /* Without a last section, lld would put some that are not named here after `_end`. */
  .comment 0 : { *(.comment) }
}
