//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Both kernels take 64 bytes a step and find the special ones as a bit mask. They
// copy the block, then copy what follows each escape again, one place over. Half
// of all random 60-byte frames have an escape, so a branch on it would be guessed
// wrong half the time: the first two moves are made whether needed or not. An
// unneeded one lands beyond the block, in the slack.
//
// SI and DI are the input and output, CX counts the input left, and Y7 gathers
// the XOR.

// 64 bytes read at offset 64-n keep the first n bytes of a block.
DATA keepFirst<>+0(SB)/8, $-1
DATA keepFirst<>+8(SB)/8, $-1
DATA keepFirst<>+16(SB)/8, $-1
DATA keepFirst<>+24(SB)/8, $-1
DATA keepFirst<>+32(SB)/8, $-1
DATA keepFirst<>+40(SB)/8, $-1
DATA keepFirst<>+48(SB)/8, $-1
DATA keepFirst<>+56(SB)/8, $-1
GLOBL keepFirst<>(SB), RODATA|NOPTR, $128

#define SETUP \
	VPBROADCASTB dialect_start(AX), Y4  \
	VPBROADCASTB dialect_stop(AX), Y5   \
	VPBROADCASTB dialect_escape(AX), Y6 \
	VPXOR        Y7, Y7, Y7             \
	LEAQ         keepFirst<>+64(SB), R12

// BLOCK copies a block through Y0 and Y1, sets DX to its size, and marks its
// starts and stops in Y2 and Y3 and its escapes in Y8 and Y9.
#define BLOCK \
	VMOVDQU  (SI), Y0   \
	VMOVDQU  32(SI), Y1 \
	VMOVDQU  Y0, (DI)   \
	VMOVDQU  Y1, 32(DI) \
	MOVL     $64, DX    \
	CMPQ     CX, DX     \
	CMOVQLT  CX, DX     \
	VPCMPEQB Y4, Y0, Y2 \
	VPCMPEQB Y4, Y1, Y3 \
	VPCMPEQB Y5, Y0, Y8 \
	VPCMPEQB Y5, Y1, Y9 \
	VPOR     Y8, Y2, Y2 \
	VPOR     Y9, Y3, Y3 \
	VPCMPEQB Y6, Y0, Y8 \
	VPCMPEQB Y6, Y1, Y9

#define MASK(low, high, mask) \
	VPMOVMSKB low, mask \
	VPMOVMSKB high, AX  \
	SHLQ      $32, AX   \
	ORQ       AX, mask

// GATHER adds the block's first DX bytes to the XOR.
#define GATHER \
	MOVQ  R12, AX        \
	SUBQ  DX, AX         \
	VPAND (AX), Y0, Y0   \
	VPAND 32(AX), Y1, Y1 \
	VPXOR Y0, Y7, Y7     \
	VPXOR Y1, Y7, Y7

// REDUCE leaves the XOR in AX's low byte.
#define REDUCE \
	VEXTRACTI128 $1, Y7, X0    \
	VPXOR        X0, X7, X7    \
	VPSHUFD      $0x4E, X7, X0 \
	VPXOR        X0, X7, X7    \
	VMOVQ        X7, AX        \
	VZEROUPPER                 \
	RORXQ        $32, AX, BX   \
	XORL         BX, AX        \
	RORXL        $16, AX, BX   \
	XORL         BX, AX        \
	RORXL        $8, AX, BX    \
	XORL         BX, AX

// INSERT and REMOVE deal with the lowest bit of BX. TZCNT sets the carry flag if
// there is none, and DI then stays.
#define INSERT \
	TZCNTQ  BX, AX           \
	VMOVDQU (SI)(AX*1), Y2   \
	VMOVDQU 32(SI)(AX*1), Y3 \
	MOVB    R8, (DI)(AX*1)   \
	VMOVDQU Y2, 1(DI)(AX*1)  \
	VMOVDQU Y3, 33(DI)(AX*1) \
	SBBQ    $-1, DI          \
	BLSRQ   BX, BX

#define REMOVE \
	TZCNTQ  BX, AX           \
	VMOVDQU 1(SI)(AX*1), Y2  \
	VMOVDQU 33(SI)(AX*1), Y3 \
	VMOVDQU Y2, (DI)(AX*1)   \
	VMOVDQU Y3, 32(DI)(AX*1) \
	ADCQ    $-1, DI          \
	BLSRQ   BX, BX

// func escapeKernel(dst, src *byte, n int, d *dialect) (written int, xor byte)
TEXT ·escapeKernel(SB), NOSPLIT, $0-41
	MOVQ    dst+0(FP), DI
	MOVQ    src+8(FP), SI
	MOVQ    n+16(FP), CX
	MOVQ    d+24(FP), AX
	MOVBLZX dialect_escape(AX), R8
	SETUP

block:
	BLOCK
	VPOR  Y8, Y2, Y2
	VPOR  Y9, Y3, Y3
	MASK(Y2, Y3, BX)
	BZHIQ DX, BX, BX
	GATHER
	INSERT

insert:
	INSERT
	JNZ  insert
	ADDQ DX, SI
	ADDQ DX, DI
	SUBQ DX, CX
	JNZ  block

	REDUCE
	SUBQ dst+0(FP), DI
	MOVQ DI, written+32(FP)
	MOVB AX, xor+40(FP)
	RET

// func unescapeKernel(dst, src *byte, n int, d *dialect) (read, written int, xor byte)
TEXT ·unescapeKernel(SB), NOSPLIT, $0-49
	MOVQ    dst+0(FP), DI
	MOVQ    src+8(FP), SI
	MOVQ    n+16(FP), CX
	MOVQ    d+24(FP), AX
	MOVBLZX dialect_escape(AX), R8
	MOVQ    $0x5555555555555555, R13
	SETUP

block:
	BLOCK
	MASK(Y8, Y9, BX)
	MASK(Y2, Y3, R9)

	// In a run of escapes every second byte is a literal. Adding the starts of
	// the runs that begin at odd places carries through them, which flips the
	// even pattern for just those runs.
	LEAQ  (BX)(BX*1), R10 // the bytes after an escape byte
	ANDNQ BX, R13, AX
	ANDNQ AX, R10, AX
	ADDQ  BX, AX
	ADDQ  AX, AX
	XORQ  R13, AX
	ANDQ  R10, AX         // the literals
	ANDNQ BX, AX, BX      // the true escapes
	ANDNQ R9, AX, R9      // the true delimiters

	TZCNTQ  R9, AX
	CMPQ    AX, DX
	CMOVQLT AX, DX
	BZHIQ   DX, BX, BX
	LEAQ    -1(DX), AX
	BTQ     AX, BX
	JCS     dangling

copy:
	GATHER
	REMOVE

remove:
	REMOVE
	JNZ   remove
	ADDQ  DX, SI
	ADDQ  DX, DI
	TESTQ R9, R9
	JNZ   done
	CMPQ  CX, $64
	JLE   done
	SUBQ  DX, CX
	JMP   block

done:
	REDUCE
	SUBQ  src+8(FP), SI
	SUBQ  dst+0(FP), DI
	MOVQ  SI, read+32(FP)
	MOVQ  DI, written+40(FP)
	XORL  DI, SI // an odd number of escapes is still in the XOR
	ANDL  $1, SI
	NEGL  SI
	ANDL  SI, R8
	XORL  R8, AX
	MOVB  AX, xor+48(FP)
	RET

dangling:
	// The block ends with an escape, which is left to start the next.
	MOVQ  AX, DX
	BZHIQ DX, BX, BX
	JMP   copy
