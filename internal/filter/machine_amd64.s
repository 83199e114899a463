//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// The inner loop of machine. It takes only what is plainly valid; at anything
// else it goes back to the start of the item and leaves it to Go.

#define M     BX  // the machine
#define IN    SI  // the next byte of src
#define OUT   DI  // the end of dst
#define LIMIT R8  // checked before every token and every further vector of one
#define ITEM  R9  // where the current item starts
#define FRAME R10 // the innermost container
#define VALUE R11 // where the item's value starts
#define GRANT R12 // what is granted of the item; nil in an opaque container
#define GUESS R13 // machine.guess
#define KIND  R14 // the frame's kind
#define DRAFT R15 // the end of the item's output, which counts once OUT moves to it

#include "scan_amd64.h"
#include "index_amd64.h"

#define GUESSES_SIZE   (const_guessCount*vectorGuess__size)
#define GUESSED(field) (machine_guesses+field)(M)(GUESS*1)

// COPY drafts the CX bytes at AX, in whole vectors.
#define COPY \
	XORL    DX, DX;            \
	VMOVDQU (AX)(DX*1), Y0;    \
	VMOVDQU Y0, (DRAFT)(DX*1); \
	ADDQ    $32, DX;           \
	CMPQ    DX, CX;            \
	JCS     -4(PC);            \
	ADDQ    CX, DRAFT

// func run(m *machine, limit int)
TEXT ·run(SB), NOSPLIT, $16-16
	LOAD_CONSTANTS
	MOVQ   m+0(FP), M
	MOVQ   machine_src(M), IN
	MOVQ   limit+8(FP), LIMIT
	ADDQ   IN, LIMIT
	ADDQ   machine_at(M), IN
	MOVQ   machine_dst(M), OUT
	ADDQ   (machine_dst+8)(M), OUT
	MOVQ   machine_guess(M), GUESS
	IMUL3Q $frame__size, machine_deepest(M), AX
	LEAQ   machine_frames(M)(AX*1), AX
	MOVQ   AX, deepest-8(SP)
	IMUL3Q $frame__size, machine_level(M), AX
	LEAQ   machine_frames(M)(AX*1), FRAME
	MOVL   frame_kind(FRAME), KIND
	CMPB   machine_afterItem(M), $0
	JEQ    item

	PCALIGN $32

separator:
	CMPB (IN), $','
	JNE  notComma
	INCQ IN

item:
	MOVQ IN, ITEM
	CMPQ IN, LIMIT
	JCC  stopAtItem
	CMPB KIND, $'}'
	JNE  element

	// A right guess stands for the name, the colon, their space and the lookup.
	ADDL      $vectorGuess__size, GUESS
	ANDL      $(GUESSES_SIZE-1), GUESS
	MOVQ      frame_tree(FRAME), AX
	CMPQ      AX, GUESSED(vectorGuess_tree)
	JNE       label
	MOVQ      GUESSED(vectorGuess_text), AX
	VMOVDQU   (AX), Y0
	VPCMPEQB  (IN), Y0, Y0
	VPMOVMSKB Y0, DX
	MOVWLZX   GUESSED(vectorGuess_length), CX
	NOTL      DX
	BZHIL     CX, DX, DX
	JNE       label
	ADDQ      CX, IN
	MOVQ      GUESSED(vectorGuess_grant), GRANT
	TESTQ     GRANT, GRANT
	JEQ       value
	MOVWLZX   GUESSED(vectorGuess_nameAt), DX
	MOVWLZX   GUESSED(vectorGuess_nameLength), CX
	VMOVDQU   (AX)(DX*1), Y0
	VMOVDQU   Y0, (OUT)
	LEAQ      1(OUT)(CX*1), DRAFT
	MOVB      $':', -1(DRAFT)

granted:
	CMPB Tree_watched(GRANT), $0
	JNE  watched
	CMPB Tree_varies(GRANT), $0
	JNE  stopAtItem // masks and guards are Go's

value:
	CMPQ    IN, LIMIT
	JCC     stopAtItem
	MOVQ    IN, VALUE
	MOVBLZX (IN), AX
	CMPB    AX, $'"'
	JNE     notString
	STRING(longValue)

scalar:
	CMPQ GRANT, machine_everything(M)
	JNE  separator

keep:
	MOVQ VALUE, AX
	MOVQ IN, CX
	SUBQ AX, CX
	COPY
	MOVB $',', (DRAFT)
	LEAQ 1(DRAFT), OUT
	JMP  separator

longValue:
	REST_OF_STRING(stopAtItem)
	JMP scalar

element:
	MOVL  frame_guess(FRAME), GUESS
	XORL  GRANT, GRANT
	TESTL $const_opaque, KIND
	JNE   value
	MOVQ  frame_tree(FRAME), GRANT
	MOVQ  OUT, DRAFT
	JMP   value

notString:
	CMPB AX, $'9'
	JHI  notNumber
	CMPB AX, $' '
	JLS  spaceBeforeValue
	NUMBER(scalar, stopAtItem)

spaceBeforeValue:
	CALL space<>(SB)
	CMPQ IN, VALUE
	JNE  value
	JMP  stopAtItem

notNumber:
	CMPB AX, $'{'
	JEQ  open
	CMPB AX, $'['
	JEQ  open
	KEYWORD(scalar, null, stopAtItem)

null:
	// A partial grant keeps no other scalar.
	TESTQ GRANT, GRANT
	JEQ   separator
	JMP   keep

open:
	CMPQ  FRAME, deepest-8(SP)
	JCC   stopAtItem
	INCQ  IN
	SPACE
	CMPQ  IN, LIMIT
	JCC   stopAtItem
	ADDQ  $frame__size, FRAME
	MOVL  KIND, CX
	LEAL  ('}'-'{')(AX), KIND
	TESTL $const_opaque, CX
	JNE   openOpaque
	TESTQ GRANT, GRANT
	JEQ   enterOpaque
	MOVQ  DRAFT, OUT
	CMPQ  GRANT, machine_everything(M)
	JEQ   enterWhole
	MOVB  AX, (OUT)
	INCQ  OUT
	JMP   opened

enterWhole:
	SUBQ machine_src(M), VALUE
	MOVQ VALUE, machine_whole(M)

enterOpaque:
	// Its labels guess in a place of their own, so that their number does not
	// shift the guesses of the members that follow.
	MOVQ GUESS, machine_outerGuess(M)
	LEAL (GUESS)(GUESS*8), GUESS
	ORL  $(GUESSES_SIZE/2), GUESS
	ANDL $(GUESSES_SIZE-1), GUESS

openOpaque:
	ORL  $const_opaque, KIND
	MOVQ machine_noMembers(M), GRANT

opened:
	MOVQ GRANT, frame_tree(FRAME)
	MOVL KIND, frame_kind(FRAME)
	MOVL GUESS, frame_guess(FRAME)
	CMPB (IN), KIND
	JNE  item
	JMP  close

spaceBeforeSeparator:
	SPACE
	CMPB (IN), $','
	JEQ  separator
	CMPB (IN), KIND
	JNE  stopAtSeparator

notComma:
	CMPQ IN, LIMIT
	JCC  stopAtSeparator
	CMPB (IN), KIND
	JNE  spaceBeforeSeparator
	LEAQ (machine_frames+frame__size)(M), AX
	CMPQ FRAME, AX
	JEQ  stopAtSeparator // the document's own bracket

close:
	INCQ  IN
	MOVL  KIND, AX
	SUBQ  $frame__size, FRAME
	MOVL  frame_kind(FRAME), KIND
	TESTL $const_opaque, KIND
	JNE   separator
	TESTL $const_opaque, AX
	JNE   closeOpaque
	CMPB  -1(OUT), $','
	JNE   2(PC)
	DECQ  OUT
	MOVB  AX, (OUT)
	MOVB  $',', 1(OUT)
	ADDQ  $2, OUT
	JMP   separator

closeOpaque:
	MOVQ machine_outerGuess(M), GUESS
	MOVQ machine_whole(M), VALUE
	CMPQ VALUE, $const_none
	JEQ  separator
	MOVQ $const_none, machine_whole(M)
	ADDQ machine_src(M), VALUE
	MOVQ OUT, DRAFT
	JMP  keep

label:
	// The guess was wrong: scan the name and look it up.
	SPACE
	CMPQ  IN, LIMIT
	JCC   stopAtItem
	CMPB  (IN), $'"'
	JNE   stopAtItem
	MOVQ  IN, name-16(SP)
	XORL  AX, AX
	STRING(longName)

named:
	MOVQ  IN, CX
	SUBQ  name-16(SP), CX
	XORL  GRANT, GRANT
	TESTL $const_opaque, KIND
	JNE   colon
	TESTL AX, AX
	JNE   stopAtItem // Go unescapes
	CALL  lookup<>(SB)

colon:
	MOVQ CX, VALUE // for now, the name's length
	SPACE
	CMPB (IN), $':'
	JNE  stopAtItem
	INCQ IN
	SPACE

	MOVQ IN, CX
	SUBQ ITEM, CX
	CMPQ CX, $const_vectorSize
	JHI  labelled
	MOVW CX, GUESSED(vectorGuess_length)
	MOVQ name-16(SP), AX
	SUBQ ITEM, AX
	MOVW AX, GUESSED(vectorGuess_nameAt)
	MOVW VALUE, GUESSED(vectorGuess_nameLength)
	MOVQ ITEM, GUESSED(vectorGuess_text)
	MOVQ GRANT, GUESSED(vectorGuess_grant)
	MOVQ frame_tree(FRAME), AX
	MOVQ AX, GUESSED(vectorGuess_tree)

labelled:
	TESTQ GRANT, GRANT
	JEQ   value
	MOVQ  name-16(SP), AX
	MOVQ  VALUE, CX
	MOVQ  OUT, DRAFT
	COPY
	MOVB  $':', (DRAFT)
	INCQ  DRAFT
	JMP   granted

watched:
	// As sightings.note does, but Go takes over once there is no room.
	MOVQ  machine_seen+sightings_count(M), AX
	CMPQ  AX, $const_maxSightings
	JCC   stopAtItem
	INCQ  machine_seen+sightings_count(M)
	MOVQ  IN, CX
	SUBQ  machine_src(M), CX
	SHLQ  $8, CX
	MOVB  Tree_watched(GRANT), CX
	MOVQ  CX, machine_seen+sightings_all(M)(AX*8)
	MOVQ  Tree_others(GRANT), GRANT
	TESTQ GRANT, GRANT
	JEQ   value
	JMP   granted

longName:
	REST_OF_STRING(stopAtItem)
	JMP named

stopAtItem:
	MOVQ ITEM, IN
	MOVB $0, machine_afterItem(M)
	JMP  stop

stopAtSeparator:
	MOVB $1, machine_afterItem(M)

stop:
	SUBQ machine_src(M), IN
	MOVQ IN, machine_at(M)
	SUBQ machine_dst(M), OUT
	MOVQ OUT, (machine_dst+8)(M)
	MOVQ GUESS, machine_guess(M)
	LEAQ machine_frames(M), AX
	SUBQ AX, FRAME
	SHRQ $4, FRAME // frame__size
	MOVQ FRAME, machine_level(M)
	VZEROUPPER
	RET
