//! Phrases: runs of instructions that compilers often emit, and that are taken with one dispatch.
//!
//! Each instruction of a phrase is still an ordinary step, so this table decides only speed. The
//! gain is that the form of each step is a constant, so the compiler drops the `match` on it.

use crate::Unobserved;
use crate::execute::{Cpu, Done};
use crate::form::{Form, Phrase};

/// From one table, defines both how to find a phrase and how to take it.
macro_rules! phrases {
    ($($number:literal => [$($form:ident),+],)*) => {
        impl Phrase {
            /// No phrase starts here, so the instruction is dispatched by its form.
            pub const NONE: Phrase = Phrase(0);

            /// The first phrase in the table with which these forms start.
            pub fn starting(forms: &[Form]) -> Phrase {
                match forms {
                    $([$(Form::$form,)+ ..] => Phrase($number),)*
                    _ => Phrase::NONE,
                }
            }
        }

        impl Cpu<'_, '_, Unobserved> {
            /// Takes the steps of the phrase at CP, or one step if there is no phrase.
            #[inline(always)]
            pub fn take_phrase(&mut self) -> Done {
                let next = self.fetch()?;
                match next.phrase.0 {
                    $($number => { $(self.step(Form::$form)?;)+ })*
                    _ => self.step(next.form)?,
                }
                Ok(())
            }
        }
    };
}

// A phrase must come before any shorter one with which it starts. Only the last instruction of a
// phrase may jump.
//
// The numbers are far apart so that the `match` becomes a tree of branches: a jump table takes
// three times as long on processors that do not predict indirect jumps, as in many virtual
// machines.
phrases! {
    25 => [LoadLocalWord, LoadL, Add, StoreLocalWord],
    50 => [LoadGlobalWord, LoadL, Add, StoreGlobalWord],
    75 => [LoadLocalWord, LoadL, LoadL, Eq, JumpIfInCode],
    100 => [LoadLocalWord, LoadL, Lt, JumpIfInCode],
    125 => [LoadLocalWord, LoadL, Gt, JumpIfInCode],
    150 => [LoadLocalWord, LoadLocalWord, Lt, JumpIfInCode],
    175 => [LoadLocalWord, LoadGlobalWord, Lt, JumpIfInCode],
    200 => [LoadGlobalWord, LoadGlobalWord, Lt, JumpIfInCode],
    225 => [LoadLocalWord, LoadL, Add],
    250 => [LoadLocalWord, LoadL, Sub],
    275 => [LoadGlobalWord, LoadL, Add],
    300 => [LoadGlobalWord, LoadL, Sub],
    325 => [LoadL, Eq, JumpIfInCode],
    350 => [LoadL, Lt, JumpIfInCode],
    375 => [LoadL, Gt, JumpIfInCode],
    400 => [LoadGlobalAddress, Add, LoadWordI],
    425 => [LoadGlobalAddress, Add, StoreWordI],
    450 => [LoadLocalWord, Add, LoadWordI],
    475 => [LoadLocalWord, Add, StoreWordI],
    500 => [LoadLocalWord, LoadLocalWord, Add],
    525 => [LoadLocalWord, LoadL, Mult],
    550 => [LoadLocalWord, Lt, JumpIfInCode],
    575 => [Lt, JumpIfInCode],
    600 => [Gt, JumpIfInCode],
    625 => [Le, JumpIfInCode],
    650 => [Ge, JumpIfInCode],
    675 => [LoadL, Add],
    700 => [LoadL, Sub],
    725 => [LoadL, Mult],
    750 => [LoadL, Mod],
    775 => [LoadL, Gt],
    800 => [LoadL, Lt],
    825 => [LoadLocalWord, Add],
    850 => [LoadLocalWord, Sub],
    875 => [LoadGlobalWord, Add],
    900 => [LoadWord, Add],
    925 => [Add, StoreLocalWord],
    950 => [Add, StoreGlobalWord],
    975 => [LoadLocalWord, LoadWordI],
    1000 => [LoadLocalWord, StoreWordI],
    1025 => [LoadLocalWord, LoadLocalWord],
    1050 => [LoadLocalWord, CallInCode],
    1075 => [Load, CallI],
    1100 => [LoadLocalWord],
    1125 => [LoadGlobalWord],
    1150 => [LoadL],
    1175 => [LoadWord],
    1200 => [LoadGlobalAddress],
    1225 => [JumpIfInCode],
    1250 => [LoadWordI],
    1275 => [StoreWordI],
    1300 => [StoreLocalWord],
    1325 => [StoreGlobalWord],
    1350 => [Add],
    1375 => [Sub],
    1400 => [Mult],
    1425 => [Succ],
    1450 => [Pred],
    1475 => [And],
    1500 => [JumpInCode],
    1525 => [CallInCode],
    1550 => [Return],
    1575 => [Load],
    1600 => [LoadA],
    1625 => [Store],
    1650 => [Push],
    1675 => [Pop],
    1700 => [Call],
}
