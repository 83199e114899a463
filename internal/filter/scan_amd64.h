// Scanning of space and scalars for the files that include it, which name the
// registers IN and LIMIT. All of it may overwrite CX, DX, Y0 and Y1.

#define QUOTES      Y7
#define BACKSLASHES Y8
#define STOP_FLIP   Y9
#define STOP_BOUND  Y10
#define DIGIT_SHIFT Y11
#define DIGIT_BOUND Y12
#define SPACES      Y13

DATA bytes<>+0(SB)/1, $0x5c
DATA bytes<>+1(SB)/1, $0x82 // with the next: quotes and controls become the lowest signed bytes
DATA bytes<>+2(SB)/1, $0xa1
DATA bytes<>+3(SB)/1, $0x50 // with the next: digits become the lowest signed bytes
DATA bytes<>+4(SB)/1, $0x89
DATA bytes<>+5(SB)/1, $0x22
GLOBL bytes<>(SB), RODATA|NOPTR, $8

// Each kind of space, at the index of its low four bits.
DATA spaces<>+0(SB)/8, $0x0000000000000020
DATA spaces<>+8(SB)/8, $0x00000d00000a0900
GLOBL spaces<>(SB), RODATA|NOPTR, $16

#define LOAD_CONSTANTS \
	VPBROADCASTB   bytes<>+0(SB), BACKSLASHES; \
	VPBROADCASTB   bytes<>+1(SB), STOP_FLIP;   \
	VPBROADCASTB   bytes<>+2(SB), STOP_BOUND;  \
	VPBROADCASTB   bytes<>+3(SB), DIGIT_SHIFT; \
	VPBROADCASTB   bytes<>+4(SB), DIGIT_BOUND; \
	VPBROADCASTB   bytes<>+5(SB), QUOTES;      \
	VBROADCASTI128 spaces<>(SB), SPACES

// STOPS sets a bit of DX for each quote, backslash and control character in a vector.
#define STOPS(from) \
	VMOVDQU   from, Y0;            \
	VPXOR     STOP_FLIP, Y0, Y1;   \
	VPCMPEQB  BACKSLASHES, Y0, Y0; \
	VPCMPGTB  Y1, STOP_BOUND, Y1;  \
	VPOR      Y0, Y1, Y0;          \
	VPMOVMSKB Y0, DX

// STRING skips the string that opens at IN if its first vector holds all of it
// and no escape. If not it goes to rest, which must start with REST_OF_STRING.
// The next token waits only for the quote, which is found sooner than the stops.
#define STRING(rest) \
	VPCMPEQB  1(IN), QUOTES, Y1; \
	VPMOVMSKB Y1, CX;            \
	STOPS(1(IN));                \
	ADDQ      $2, IN;            \
	TZCNTL    CX, CX;            \
	TZCNTL    DX, DX;            \
	JCS       rest;              \
	CMPL      CX, DX;            \
	JNE       rest;              \
	ADDQ      CX, IN

// REST_OF_STRING makes AX other than zero if it meets an escape, and else keeps it.
#define REST_OF_STRING(fail) \
	LEAQ -1(IN)(DX*1), IN;   \
	CALL closingQuote<>(SB); \
	JNE  fail;               \
	INCQ IN

// NON_DIGITS sets a bit of DX for each byte of the vector at IN that is no digit.
#define NON_DIGITS \
	VPADDB    (IN), DIGIT_SHIFT, Y0; \
	VPCMPGTB  DIGIT_BOUND, Y0, Y0;   \
	VPMOVMSKB Y0, DX

// DIGITS skips CX digits, in IN and in DX. It fails if there are none, or if
// they do not end within the vector.
#define DIGITS(fail) \
	TZCNTL DX, CX;     \
	JLS    fail;       \
	SHRXL  CX, DX, DX; \
	ADDQ   CX, IN

// NUMBER skips the number at IN, whose first byte is in AX too.
#define NUMBER(done, fail) \
	NON_DIGITS;         \
	CMPB    AX, $'-';   \
	JNE     integer;    \
	INCQ    IN;         \
	SHRL    $1, DX;     \
	MOVB    (IN), AX;   \
integer:                \
	DIGITS(fail);       \
	CMPB    AX, $'0';   \
	JNE     fraction;   \
	CMPL    CX, $1;     \
	JNE     fail;       \
fraction:               \
	MOVBLZX (IN), AX;   \
	CMPB    AX, $',';   \
	JEQ     done;       \
	CMPB    AX, $'.';   \
	JNE     exponent;   \
	INCQ    IN;         \
	SHRL    $1, DX;     \
	DIGITS(fail);       \
	MOVBLZX (IN), AX;   \
exponent:               \
	ORL     $0x20, AX;  \
	CMPB    AX, $'e';   \
	JNE     done;       \
	INCQ    IN;         \
	SHRL    $1, DX;     \
	CMPB    (IN), $'+'; \
	JEQ     sign;       \
	CMPB    (IN), $'-'; \
	JNE     power;      \
sign:                   \
	INCQ    IN;         \
	SHRL    $1, DX;     \
power:                  \
	DIGITS(fail);       \
	JMP     done

// Four letters, as one word.
#define TRUE 0x65757274
#define NULL 0x6c6c756e
#define FALS 0x736c6166

// KEYWORD skips the true, false or null at IN.
#define KEYWORD(boolean, null, fail) \
	MOVL (IN), CX;   \
	ADDQ $4, IN;     \
	CMPL CX, $TRUE;  \
	JEQ  boolean;    \
	CMPL CX, $NULL;  \
	JEQ  null;       \
	CMPL CX, $FALS;  \
	JNE  fail;       \
	CMPB (IN), $'e'; \
	JNE  fail;       \
	INCQ IN;         \
	JMP  boolean

// SPACE skips space, but may give up at the limit.
#define SPACE \
	CMPB (IN), $' '; \
	JHI  2(PC);      \
	CALL space<>(SB)

TEXT space<>(SB), NOSPLIT|NOFRAME, $0
	// A lone blank is not worth the wait for a vector.
	CMPB 1(IN), $' '
	JLS  next
	CMPB (IN), $' '
	JNE  next
	INCQ IN
	RET

next:
	CMPQ      IN, LIMIT
	JCC       done
	VMOVDQU   (IN), Y0
	VPSHUFB   Y0, SPACES, Y1
	VPCMPEQB  Y0, Y1, Y0
	VPMOVMSKB Y0, DX
	NOTL      DX
	TZCNTL    DX, CX
	LEAQ      (IN)(CX*1), IN
	JCS       next

done:
	RET

// closingQuote moves IN to the end of a string's text, and sets the zero flag if it got there.
TEXT closingQuote<>(SB), NOSPLIT|NOFRAME, $0
next:
	CMPQ  IN, LIMIT
	JCC   fail
	STOPS((IN))
	TESTL DX, DX
	JNE   found
	ADDQ  $32, IN
	JMP   next

found:
	TZCNTL DX, CX
	ADDQ   CX, IN
	CMPB   (IN), $'"'
	JNE    escape
	RET

escape:
	CMPB    (IN), $0x5c
	JNE     fail
	SHRXL   CX, DX, DX
	MOVBLZX 1(IN), AX
	CMPB    AX, $'u'
	JEQ     unit
	LEAQ    ·escapeClasses(SB), CX
	TESTB   $const_shortEscape, (CX)(AX*1)
	JEQ     fail
	ADDQ    $2, IN

	// The stops of this vector serve for its other escapes too.
	SHRL $2, DX
	JNE  found
	JMP  next

#define HEX_DIGIT(at) \
	MOVBLZX at(IN), AX;                  \
	TESTB   $const_hexDigit, (CX)(AX*1); \
	JEQ     fail

unit:
	LEAQ ·escapeClasses(SB), CX
	HEX_DIGIT(2)
	HEX_DIGIT(3)
	HEX_DIGIT(4)
	HEX_DIGIT(5)
	ADDQ $6, IN
	SHRL $6, DX
	JNE  found
	JMP  next

fail:
	TESTQ IN, IN
	RET
