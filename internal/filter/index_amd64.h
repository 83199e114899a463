// The twin of (*Tree).lookup for machine_amd64.s, which names the registers.

#define HEAD VALUE
#define TAIL DRAFT
#define SLOT GRANT

// lookup sets GRANT to what the frame's tree grants of the name that, with its
// quotes, is the CX bytes before IN. It keeps CX, and overwrites AX, DX, VALUE, DRAFT, X0 and X1.
TEXT lookup<>(SB), NOSPLIT|NOFRAME, $0
	LEAQ 1(IN), AX
	SUBQ CX, AX
	SUBQ $2, CX

	// Names of every length take one path, which a branch could not predict:
	// a short one loads its head twice, and drops the tail.
	VMOVQ   AX, X0
	MOVL    $8, DX
	CMPQ    CX, DX
	CMOVQCC CX, DX
	MOVQ    -8(AX)(DX*1), TAIL
	MOVQ    (AX), HEAD
	LEAQ    (CX*8), DX
	BZHIQ   DX, HEAD, DX
	XORL    AX, AX
	CMPQ    CX, $8
	CMOVQCS DX, HEAD
	CMOVQCS AX, TAIL

	IMUL3Q  $31, TAIL, DX
	ADDQ    HEAD, DX
	MOVQ    $const_hashFactor, AX
	IMULQ   AX, DX
	MOVQ    frame_tree(FRAME), AX
	MOVBLZX (Tree_index+index_shift)(AX), SLOT
	SHRXQ   SLOT, DX, DX

probe:
	IMUL3Q $slot__size, DX, SLOT
	ADDQ   (Tree_index+index_slots)(AX), SLOT
	CMPQ   (slot_name+8)(SLOT), $0
	JEQ    unnamed
	CMPQ   HEAD, slot_head(SLOT)
	JNE    next
	CMPQ   TAIL, slot_tail(SLOT)
	JNE    next
	CMPQ   CX, (slot_name+8)(SLOT)
	JNE    next
	CMPQ   CX, $16
	JHI    middle

named:
	MOVQ slot_grant(SLOT), GRANT
	ADDQ $2, CX
	RET

unnamed:
	MOVQ Tree_others(AX), GRANT
	ADDQ $2, CX
	RET

middle:
	// Compare the words between head and tail, from the back.
	VMOVQ DX, X1
	VMOVQ X0, AX
	LEAQ  -16(CX), DX

word:
	MOVQ slot_name(SLOT), HEAD
	MOVQ (HEAD)(DX*1), HEAD
	CMPQ HEAD, (AX)(DX*1)
	JNE  differs
	SUBQ $8, DX
	JGT  word
	JMP  named

differs:
	MOVQ  (AX), HEAD
	MOVQ  frame_tree(FRAME), AX
	VMOVQ X1, DX

next:
	INCQ DX
	CMPQ DX, (Tree_index+index_slots+8)(AX)
	JCS  probe
	XORL DX, DX
	JMP  probe
