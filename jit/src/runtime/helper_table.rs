//! The list of the helpers. Lowering can call no others, and the verifier accepts no others.

use tam_machine::{Io, Primitive};

use super::{bulk, helpers};

/// A Rust function that native code may call. Each takes the shared part of the context and then
/// its operands, and gives one result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Helper {
    Console(Io),
    /// One of the Toulouse machine's primitives for text.
    Text,
    ExactCopy,
    ExactSame,
    Bulk(Bulk),
}

/// The helpers of [`bulk`], which only lifted code may call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bulk {
    Fill,
    Copy,
    Same,
    Mark,
    CheckMarks,
    Allocate,
}

impl Helper {
    const ALL: [Helper; 15] = [
        Helper::Console(Io::Get),
        Helper::Console(Io::GetInt),
        Helper::Console(Io::GetEol),
        Helper::Console(Io::Put),
        Helper::Console(Io::PutInt),
        Helper::Console(Io::PutEol),
        Helper::Text,
        Helper::ExactCopy,
        Helper::ExactSame,
        Helper::Bulk(Bulk::Fill),
        Helper::Bulk(Bulk::Copy),
        Helper::Bulk(Bulk::Same),
        Helper::Bulk(Bulk::Mark),
        Helper::Bulk(Bulk::CheckMarks),
        Helper::Bulk(Bulk::Allocate),
    ];

    /// The helper whose code starts at a native address.
    pub fn at(address: i64) -> Option<Helper> {
        let starts_there = |helper: &Helper| helper.code().addr() as i64 == address;
        Helper::ALL.into_iter().find(starts_there)
    }

    /// Rust may give a function another address wherever it is named, so there must be only one
    /// copy of this method.
    #[inline(never)]
    pub fn code(self) -> *const () {
        use helpers::console;
        match self {
            Helper::Console(Io::Get) => console::<{ Primitive::Get as u8 }> as *const (),
            Helper::Console(Io::GetInt) => console::<{ Primitive::GetInt as u8 }> as *const (),
            Helper::Console(Io::GetEol) => console::<{ Primitive::GetEol as u8 }> as *const (),
            Helper::Console(Io::Put) => console::<{ Primitive::Put as u8 }> as *const (),
            Helper::Console(Io::PutInt) => console::<{ Primitive::PutInt as u8 }> as *const (),
            Helper::Console(Io::PutEol) => console::<{ Primitive::PutEol as u8 }> as *const (),
            Helper::Text => helpers::text as *const (),
            Helper::ExactCopy => helpers::copy as *const (),
            Helper::ExactSame => helpers::same as *const (),
            Helper::Bulk(Bulk::Fill) => bulk::fill as *const (),
            Helper::Bulk(Bulk::Copy) => bulk::copy as *const (),
            Helper::Bulk(Bulk::Same) => bulk::same as *const (),
            Helper::Bulk(Bulk::Mark) => bulk::mark as *const (),
            Helper::Bulk(Bulk::CheckMarks) => bulk::check_marks as *const (),
            Helper::Bulk(Bulk::Allocate) => bulk::allocate as *const (),
        }
    }

    /// What a listing of machine code calls the helper.
    pub fn name(self) -> &'static str {
        match self {
            Helper::Console(Io::Get) => "get",
            Helper::Console(Io::GetInt) => "getint",
            Helper::Console(Io::GetEol) => "geteol",
            Helper::Console(Io::Put) => "put",
            Helper::Console(Io::PutInt) => "putint",
            Helper::Console(Io::PutEol) => "puteol",
            Helper::Text => "text_primitive",
            Helper::ExactCopy | Helper::Bulk(Bulk::Copy) => "copy_words",
            Helper::ExactSame | Helper::Bulk(Bulk::Same) => "compare_words",
            Helper::Bulk(Bulk::Fill) => "fill_with_unset",
            Helper::Bulk(Bulk::Mark) => "set_marks",
            Helper::Bulk(Bulk::CheckMarks) => "check_marks",
            Helper::Bulk(Bulk::Allocate) => "allocate",
        }
    }

    /// The number of operands after the context.
    pub fn operands(self) -> usize {
        match self {
            Helper::Console(_) => 1,
            Helper::Bulk(Bulk::CheckMarks) => 2,
            Helper::Text
            | Helper::ExactCopy
            | Helper::ExactSame
            | Helper::Bulk(Bulk::Fill | Bulk::Copy | Bulk::Same | Bulk::Allocate) => 3,
            Helper::Bulk(Bulk::Mark) => 4,
        }
    }
}
