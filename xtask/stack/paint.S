/* An entry point that fills the PAINTED bytes below the stack pointer with PAINT, marks the lowest word with BOTTOM, and
   goes on to _start. It takes no stack, and keeps the registers that a loader sets. */
	.text
	.globl paint_then_start
	.type paint_then_start, %function
#if defined(__arm__)
	.syntax unified
	.thumb
paint_then_start:
	mov r0, sp
	ldr r1, =PAINTED / 4
	ldr r2, =PAINT
1:	str r2, [r0, #-4]!
	subs r1, #1
	bne 1b
	ldr r2, =BOTTOM
	str r2, [r0]
	b.w _start
	.ltorg
#elif defined(__m68k__)
paint_then_start:
	move.l %sp, %a0
	move.l #PAINTED / 4, %d0
	move.l #PAINT, %d1
1:	move.l %d1, -(%a0)
	subq.l #1, %d0
	bne 1b
	move.l #BOTTOM, (%a0)
	bra.w _start
#else
paint_then_start:
	mv t0, sp
	li t1, PAINTED / 4
	li t2, PAINT
1:	addi t0, t0, -4
	sw t2, 0(t0)
	addi t1, t1, -1
	bnez t1, 1b
	li t2, BOTTOM
	sw t2, 0(t0)
	j _start
#endif
	.size paint_then_start, . - paint_then_start
