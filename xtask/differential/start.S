/* The entry point of GCC's tests. A bFLT loader passes the GOT's address in a register. QEMU's user mode does not,
   so the reference starts at _start_without_loader, from a second object built with -DWITHOUT_LOADER. */
#ifdef WITHOUT_LOADER
#define ENTRY _start_without_loader
#else
#define ENTRY _start
#endif

#ifdef __arm__
	.syntax unified
	.thumb
#endif
	.text
	.globl ENTRY
	.type ENTRY, %function
ENTRY:
#if defined(WITHOUT_LOADER) && defined(__arm__)
	ldr r10, 2f
1:	add r10, pc
	b _start
	.balign 4
2:	.word _GLOBAL_OFFSET_TABLE_ - (1b + 4)
#elif defined(WITHOUT_LOADER) && defined(__m68k__)
	move.l #_GLOBAL_OFFSET_TABLE_@GOTPC, %a5
	lea (-6, %pc, %a5), %a5
	move.l %a5, %d5
	jmp _start
#elif defined(WITHOUT_LOADER)
	tail _start
#elif defined(__arm__)
	bl run_test
#elif defined(__m68k__)
	move.l %d5, %a5
1:	move.l #run_test - 1b - 2, %a0
	jsr (-6, %pc, %a0)
#else
	.option push
	.option norelax
	lla gp, __global_pointer$
	.option pop
	call run_test
#endif
