//! What each dense generator is made of. An ingredient that is listed twice is twice as likely.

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

#[derive(Clone, Copy, Debug)]
pub enum Aim {
    Aliasing,
    Console,
    Guards,
    Ours(ExactProbe),
    Cranelift(Pass),
}

/// Where the interesting statements run.
#[derive(Clone, Copy, PartialEq)]
pub enum Host {
    Main,
    Routine,
    Nested,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Global,
    Local,
    Outer,
    /// Of an array, by an index that was read from the input.
    Element,
    /// By the loop's counter.
    Walked,
    /// By an index that changes after some rounds, and so after the first samples.
    Moving,
    /// Through a `var` parameter, or a field of it.
    Referenced,
    Heap,
    /// A link word, a word above ST, or a global where some frame is.
    Stray,
}

#[derive(Clone, Copy)]
pub enum Value {
    Constant,
    Counter,
    Copy,
    Successor,
    Arithmetic,
    /// Close to a limit of the word.
    Edge,
    ByConstant,
    Quotient,
    Comparison,
    SameBlocks,
    Current,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Callee {
    Small,
    /// Too long to be inlined.
    Long,
    Recursive,
    Closure,
    /// Reached by `JUMP`, and left by `JUMPI`.
    JumpCall,
}

#[derive(Clone, Copy)]
pub enum Statement {
    Assign,
    Discard,
    Loop,
    If,
    /// On a constant.
    DecidedIf,
    /// Only in one late round.
    Rare,
    Call(Callee),
    Read,
    /// With values on the stack that have yet to be used.
    ReadAmid,
    Write,
    CopyBlock,
    Allocate,
    /// Moves the pointer as the rounds go by.
    Redirect,
    JumpThroughWord,
    /// Moves ST for good.
    Drift,
    /// Keeps this many words alive at once.
    Crowd(i32),
}

pub struct Recipe {
    pub hosts: &'static [Host],
    pub places: &'static [Place],
    /// Whether the program has each of those places once, all on one array, and not a random few.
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
        use ExactProbe as O;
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
        let made_of = |statements| Recipe {
            statements,
            ..plain
        };
        let over = |places| Recipe { places, ..plain };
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
            Ours(O::Inlining) => made_of(&[Call(Small), Assign]),
            Ours(O::RecursiveInlining | O::EntryThunk) => made_of(&[Call(Recursive), Assign]),
            Ours(O::NativeCall | O::NativeReturn | O::PairedStore) => {
                made_of(&[Call(Long), Assign, Assign, Allocate])
            }
            Ours(O::CheckedLinks | O::TrustedPointer | O::PlainUnit) => Recipe {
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
            Ours(O::ClosureDispatch) => made_of(&[Call(Closure), Assign]),
            Ours(O::Display) => Recipe {
                hosts: &[Host::Nested],
                ..over(&[Outer, Outer, Referenced, Stray])
            },
            Ours(O::LoopInRegisters | O::Peeling | O::PrepaidLoop | O::RotatedLoop) => Recipe {
                statements: &[Assign, Assign, Loop, If],
                ..over(&[Global, Local, Walked, Element])
            },
            Ours(O::JoinInRegisters) | Cranelift(ConstantParameters) => {
                made_of(&[If, If, Assign, Rare])
            }
            Ours(O::Select) => Recipe {
                values: &[Constant, Copy, Counter, Comparison],
                statements: &[If],
                ..over(&[Global, Local])
            },
            Ours(O::DroppedCheck) => {
                computing(&[Edge, Comparison, Arithmetic, ByConstant, Successor])
            }
            Ours(O::FoldedBranch) | Cranelift(UnreachableCode) => made_of(&[DecidedIf, If, Assign]),
            Ours(O::ConstantDivision) => computing(&[ByConstant, ByConstant, Edge, Arithmetic]),
            Ours(O::WindowAccess) => over(&[Element, Walked, Walked, Moving, Global, Local]),
            Ours(O::JumpCall) => made_of(&[Call(JumpCall), Call(JumpCall), Assign]),
            Ours(O::BelowAccess) => Recipe {
                places: &[Referenced, Referenced, Moving, Global, Outer, Local],
                ..made_of(&[Assign, Assign, Assign, Redirect, Call(Long)])
            },
            Ours(O::HeapAccess) => Recipe {
                statements: &[Assign, Assign, Allocate],
                ..over(&[Heap, Referenced])
            },
            Ours(O::GeneralAccess) => over(&[Stray, Walked, Referenced, Local]),
            Ours(O::BlockCopy | O::BlockCompare) => Recipe {
                values: &[SameBlocks, Counter, Copy],
                ..made_of(&[CopyBlock, Assign])
            },
            Ours(O::Eviction) => made_of(&[Crowd(80), Assign]),
            Ours(O::TailTransfer) => made_of(&[JumpThroughWord, Assign]),
            Ours(O::FloatingUnit) => made_of(&[Drift, JumpThroughWord, Assign]),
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

    /// How many programs `cargo test` tries. Some faults need three or four statements to line up.
    pub fn cases(self) -> u32 {
        match self {
            Aim::Console | Aim::Cranelift(Pass::DeadStores) => 2000,
            Aim::Ours(_) => 150,
            _ => 400,
        }
    }

    /// Units this short are cut, and so compiled in haste.
    pub fn unit_size(self) -> Option<u32> {
        matches!(self, Aim::Cranelift(Pass::SinglePassAllocation)).then_some(40)
    }
}
