//! What each dense generator aims at, and the recipe by which it gets there.
//!
//! A recipe lists the kinds of place, value and statement that a program may have. Fewer kinds make
//! it likelier that the right ones meet. A kind that is listed twice is twice as likely.

use tam_jit::coverage::ExactProbe;

/// The passes of Cranelift that our code goes through.
#[derive(Clone, Copy, Debug)]
pub enum Pass {
    DeadStores,
    StoreForwarding,
    RedundantLoads,
    ValueNumbering,
    LoopInvariants,
    Rewrites,
    ConstantParameters,
    UnreachableCode,
    RegisterAllocation,
    SinglePassAllocation,
}

/// What a dense generator tries to provoke.
#[derive(Clone, Copy, Debug)]
pub enum Aim {
    /// Accesses to one word under different names.
    Aliasing,
    /// Input that fails, next to guards that fail.
    Console,
    /// Overflow, division by zero and addresses out of bounds.
    Guards,
    /// One optimisation of our exact compiler, which this probe records.
    Ours(ExactProbe),
    Cranelift(Pass),
}

/// Where a round's statements run: in the main program, in a routine, or in a routine inside
/// another.
#[derive(Clone, Copy, PartialEq)]
pub enum Host {
    Main,
    Routine,
    Nested,
}

/// The kinds of word that a program loads and stores.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Global,
    Local,
    /// A variable of the enclosing routine.
    Outer,
    /// An array's element, by an index that was read from the input.
    Element,
    /// An array's element, by the loop's counter.
    Walked,
    /// An array's element, by an index that changes after some rounds, when the code has been
    /// compiled.
    Moving,
    /// An element of an array that is a record's second field, by an index that now and then leads
    /// back to the first field.
    InField,
    /// A `var` parameter, or a field of one.
    Referenced,
    Heap,
    /// A link word, a word above ST, or a global where some frame is.
    Stray,
}

/// The kinds of expression.
#[derive(Clone, Copy)]
pub enum Value {
    Constant,
    Counter,
    /// The word in some place.
    Copy,
    Successor,
    Arithmetic,
    /// A sum or difference that is close to overflow.
    Edge,
    /// A division by a constant.
    ByConstant,
    /// A division by a word that may be 0.
    Quotient,
    Comparison,
    /// Whether two blocks of words are equal.
    SameBlocks,
    /// `eol` or `eof`, which look at the console's current character.
    Current,
}

/// The kinds of routine that a statement calls.
#[derive(Clone, Copy, PartialEq)]
pub enum Callee {
    Small,
    /// Too long to be inlined.
    Long,
    Recursive,
    /// Gives a constant on some of its paths, on which the caller then branches.
    Predicate,
    /// One of two routines, reached by `CALLI`.
    Closure,
    /// Reached by `JUMP`, and left by `JUMPI`.
    JumpCall,
}

#[derive(Clone, Copy)]
pub enum Statement {
    Assign,
    /// Computes a value and pops it, so that only its guards matter.
    Discard,
    Loop,
    If,
    /// An `if` on a constant.
    DecidedIf,
    /// Statements that run in one late round only.
    Rare,
    Call(Callee),
    Read,
    /// Reads while the stack holds values that have yet to be used.
    ReadAmid,
    Write,
    CopyBlock,
    Allocate,
    /// Moves the pointer as the rounds go by.
    Redirect,
    /// Goes to the next instruction by `JUMPI`.
    JumpThroughWord,
    /// Leaves a word on the stack, so that its height differs from lap to lap.
    Drift,
    /// Keeps this many words alive at once.
    Crowd(i32),
}

/// What the programs of one aim are made of.
pub struct Recipe {
    pub hosts: &'static [Host],
    pub places: &'static [Place],
    /// Whether a program has each of `places` once, all on one array, and not a random few.
    pub has_every_place: bool,
    pub values: &'static [Value],
    pub statements: &'static [Statement],
}

impl Aim {
    pub fn all() -> impl Iterator<Item = Aim> {
        use Pass::*;
        let passes = [
            DeadStores,
            StoreForwarding,
            RedundantLoads,
            ValueNumbering,
            LoopInvariants,
            Rewrites,
            ConstantParameters,
            UnreachableCode,
            RegisterAllocation,
            SinglePassAllocation,
        ];
        let ours = ExactProbe::ALL.iter().copied().map(Aim::Ours);
        [Aim::Aliasing, Aim::Console, Aim::Guards]
            .into_iter()
            .chain(ours)
            .chain(passes.map(Aim::Cranelift))
    }

    pub fn recipe(self) -> Recipe {
        use Callee::*;
        use ExactProbe as Probe;
        use {Aim::*, Pass::*, Place::*, Statement::*, Value::*};
        let plain = Recipe {
            hosts: &[Host::Main, Host::Routine, Host::Nested],
            places: &[
                Global, Local, Outer, Element, Element, Referenced, Referenced, Heap,
            ],
            has_every_place: false,
            values: &[Constant, Counter, Copy, Copy, Successor],
            statements: &[Assign],
        };
        // Each of these is the plain recipe with one list changed.
        let made_of = |statements| Recipe {
            statements,
            ..plain
        };
        let over = |places| Recipe { places, ..plain };
        // This one also branches on its values and prints them.
        let computing = |values| Recipe {
            values,
            statements: &[Assign, Assign, If, Write],
            ..plain
        };
        match self {
            Aliasing => made_of(&[Assign, Assign, Assign, Assign, If, Call(Small), Call(Long)]),
            Aim::Console => Recipe {
                values: &[
                    Current, Current, Current, Quotient, Quotient, Arithmetic, Successor, Copy,
                ],
                places: &[Global, Global, Global, Local, Local, Element, Referenced],
                ..made_of(&[Read, ReadAmid, ReadAmid, Write, Discard, Assign])
            },
            Guards => Recipe {
                places: &[Global, Local, Walked, Element, Stray, Referenced],
                values: &[Edge, Edge, Arithmetic, Quotient, Successor, Comparison],
                ..made_of(&[
                    Assign,
                    Assign,
                    Discard,
                    Write,
                    If,
                    Rare,
                    Allocate,
                    Call(Long),
                ])
            },
            Ours(Probe::Inlining) => made_of(&[Call(Small), Assign]),
            Ours(Probe::RecursiveInlining | Probe::EntryThunk) => {
                made_of(&[Call(Recursive), Assign])
            }
            Ours(Probe::CountedRecursion) => Recipe {
                places: &[Global, Local, Referenced, Element, Stray],
                ..made_of(&[Call(Recursive), Call(Recursive), Assign, Rare])
            },
            Ours(Probe::ThreadedJump) => made_of(&[Call(Predicate), Call(Predicate), Assign, If]),
            Ours(Probe::SharedMask) => over(&[Walked, Walked, Moving, Referenced, Heap]),
            Ours(Probe::NativeCall | Probe::NativeReturn | Probe::PairedStore) => {
                made_of(&[Call(Long), Assign, Assign, Allocate])
            }
            Ours(Probe::CheckedLinks | Probe::TrustedPointer | Probe::PlainUnit) => Recipe {
                places: &[Stray, Stray, Referenced, Outer, Global],
                ..made_of(&[
                    Call(Long),
                    Call(Small),
                    Call(Recursive),
                    Assign,
                    Assign,
                    Rare,
                ])
            },
            Ours(Probe::ClosureDispatch) => made_of(&[Call(Closure), Assign]),
            Ours(Probe::Display) => Recipe {
                hosts: &[Host::Nested],
                ..over(&[Outer, Outer, Referenced, Stray])
            },
            Ours(Probe::LoopInRegisters | Probe::Peeling | Probe::RotatedLoop) => Recipe {
                statements: &[Assign, Assign, Loop, If],
                ..over(&[Global, Local, Walked, Element])
            },
            Ours(Probe::JoinInRegisters) | Cranelift(ConstantParameters) => {
                made_of(&[If, If, Assign, Rare])
            }
            Ours(Probe::Select) => Recipe {
                values: &[Constant, Copy, Counter, Comparison],
                statements: &[If],
                ..over(&[Global, Local])
            },
            Ours(Probe::DroppedCheck) => {
                computing(&[Edge, Comparison, Arithmetic, ByConstant, Successor])
            }
            Ours(Probe::FoldedBranch) | Cranelift(UnreachableCode) => {
                made_of(&[DecidedIf, If, Assign])
            }
            Ours(Probe::ConstantDivision) => computing(&[ByConstant, ByConstant, Edge, Arithmetic]),
            Ours(Probe::FieldWindow) => over(&[InField, InField, Element, Global]),
            Ours(Probe::WindowAccess) => over(&[Element, Walked, Walked, Moving, Global, Local]),
            Ours(Probe::JumpCall) => made_of(&[Call(JumpCall), Call(JumpCall), Assign]),
            Ours(Probe::BelowAccess) => Recipe {
                places: &[Referenced, Referenced, Moving, Global, Outer, Local],
                ..made_of(&[Assign, Assign, Assign, Redirect, Call(Long)])
            },
            Ours(Probe::HeapAccess) => Recipe {
                statements: &[Assign, Assign, Allocate],
                ..over(&[Heap, Referenced])
            },
            Ours(Probe::GeneralAccess) => over(&[Stray, Walked, Referenced, Local]),
            Ours(Probe::BlockCopy | Probe::BlockCompare) => Recipe {
                values: &[SameBlocks, Counter, Copy],
                ..made_of(&[CopyBlock, Assign])
            },
            Ours(Probe::Eviction) => made_of(&[Crowd(80), Assign]),
            Ours(Probe::TailTransfer) => made_of(&[JumpThroughWord, Assign]),
            Ours(Probe::FloatingUnit) => made_of(&[Drift, JumpThroughWord, Assign]),
            Cranelift(DeadStores) => Recipe {
                hosts: &[Host::Main, Host::Routine],
                values: &[Counter, Copy],
                has_every_place: true,
                ..over(&[Global, Element, Element])
            },
            Cranelift(StoreForwarding) => over(&[Element, Referenced, Heap]),
            Cranelift(RedundantLoads) => Recipe {
                statements: &[Assign, Write, Read, CopyBlock],
                ..over(&[Element, Referenced])
            },
            Cranelift(ValueNumbering | Rewrites) => {
                computing(&[Arithmetic, ByConstant, Comparison, Edge])
            }
            Cranelift(LoopInvariants) => Recipe {
                values: &[Quotient, Arithmetic, Copy],
                ..made_of(&[Assign, If, Loop, Rare])
            },
            Cranelift(RegisterAllocation) => made_of(&[Crowd(18), Assign, Write, Call(Long)]),
            Cranelift(SinglePassAllocation) => made_of(&[Crowd(30), If, Assign, Write]),
        }
    }

    /// How many programs the full test tries. Some faults need three or four statements to line up.
    pub fn cases(self) -> u32 {
        match self {
            Aim::Console | Aim::Cranelift(Pass::DeadStores) => 2000,
            Aim::Ours(_) => 150,
            _ => 400,
        }
    }

    /// The size of unit that the aim needs, if it needs one.
    pub fn unit_size(self) -> Option<u32> {
        match self {
            // Only a unit that was cut for its size gets the single-pass allocator.
            Aim::Cranelift(Pass::SinglePassAllocation) => Some(40),
            _ => None,
        }
    }
}
