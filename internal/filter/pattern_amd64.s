//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define SRC   BX
#define IN    SI  // the next byte of src
#define LIMIT R8  // checked before every token and every further vector of one
#define PIECE R9
#define LAST  R10

#include "scan_amd64.h"

// func matchPieces(src *byte, at, limit int, first, last *piece) bool
TEXT ·matchPieces(SB), NOSPLIT, $8-41
	LOAD_CONSTANTS
	MOVQ src+0(FP), SRC
	MOVQ at+8(FP), IN
	MOVQ limit+16(FP), LIMIT
	MOVQ first+24(FP), PIECE
	MOVQ last+32(FP), LAST
	ADDQ SRC, IN
	ADDQ SRC, LIMIT

	PCALIGN $32

piece:
	MOVQ IN, AX
	SUBQ SRC, AX
	MOVQ AX, piece_matchedAt(PIECE)
	MOVQ piece_from(PIECE), AX
	MOVQ piece_length(PIECE), CX

vector:
	// The piece lies before IN, so the limit holds for both.
	CMPQ      IN, LIMIT
	JCC       differs
	VMOVDQU   (SRC)(AX*1), Y0
	VPCMPEQB  (IN), Y0, Y0
	VPMOVMSKB Y0, DX
	NOTL      DX
	CMPQ      CX, $const_vectorSize
	JHI       longPiece
	BZHIL     CX, DX, DX
	JNE       differs
	ADDQ      CX, IN
	CMPQ      PIECE, LAST
	JEQ       same

	// A hole follows. The next piece starts with a separator or a space, and so ends its scalar.
	ADDQ    $piece__size, PIECE
	CMPQ    IN, LIMIT
	JCC     differs
	MOVBLZX (IN), AX
	CMPB    AX, $'"'
	JNE     notString
	STRING(longString)
	JMP     piece

longString:
	REST_OF_STRING(differs)
	JMP piece

notString:
	CMPB AX, $'9'
	JHI  notNumber
	NUMBER(piece, differs)

notNumber:
	KEYWORD(piece, piece, differs)

longPiece:
	TESTL DX, DX
	JNE   differs
	ADDQ  $const_vectorSize, IN
	ADDQ  $const_vectorSize, AX
	SUBQ  $const_vectorSize, CX
	JMP   vector

same:
	MOVB $1, ret+40(FP)
	VZEROUPPER
	RET

differs:
	MOVB $0, ret+40(FP)
	VZEROUPPER
	RET
