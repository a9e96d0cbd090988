//! Why lifted code gives up, in words for someone who is writing a compiler.

use crate::codegen::reasons;

reasons! {
    Doubt:
    Overflow "a result is out of range",
    Divisor "a division by zero",
    Unset "a word is used that was never written, so it holds what an earlier push left there",
    Index "an index leaves its variable",
    Address "an address names no live variable, and no word of the heap",
    Link "an access reaches a link word",
    Outside "an access reaches above ST, or below the routine's arguments",
    Operands "the frame has too few words on it for this instruction",
    Height "the stack's height here differs from one path, or one lap, to the next; a POP may be missing",
    Return "this RETURN is in the main program, or its sizes differ from those of the routine's first",
    Jump "the target is computed, or lies outside the code",
    Closure "the closure names no routine that fits this call",
    Invalid "the instruction is invalid",
    Size "a size is negative, or that of a comparison is computed",
    Room "the store is nearly full",
    Depth "the recursion is too deep for the native stack",
    Steps "the step limit is reached",
    Console "input or output has failed, or has reached its limit",
    Tape "the input is too long to keep for a replay",
    Halt "the program halts inside a routine, and the steps of its tail calls were counted in advance",
    Claim "a fact that the compiler relied on is false, which is a fault of `tam`",
    Filling "marking large variables as unwritten takes most of the time",
}
