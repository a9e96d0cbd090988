//! What each compiler's lowering offers to the parts that they share, and the basic operations that
//! it gets in return.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, AbiParam, BlockArg, InstBuilder, Signature, types::I64};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use tam_machine::{Config, Store};

use crate::runtime::context::field;
use crate::runtime::helper_table::Helper;
use crate::runtime::helpers;

/// The convention of an `extern "C"` function on this system.
pub(super) const HOST_CONVENTION: CallConv = if cfg!(windows) {
    CallConv::WindowsFastcall
} else if cfg!(all(target_vendor = "apple", target_arch = "aarch64")) {
    CallConv::AppleAarch64
} else {
    CallConv::SystemV
};

/// A signature with those numbers of parameters and results, all of 64 bits.
pub fn signature_of(convention: CallConv, parameters: usize, results: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); parameters],
        returns: vec![AbiParam::new(I64); results],
        call_conv: convention,
    }
}

/// Values in the form in which a branch passes them to a block.
pub fn arguments(values: &[ir::Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::Value).collect()
}

/// The memory that native code is confined to. The size of each array is 0 or a power of two, so
/// that a mask keeps an index inside, and each has padding for a displacement after the mask.
#[derive(Clone, Copy)]
pub struct Sandbox {
    /// The words of the store, rounded up.
    pub words: u32,
    pub mark_bytes: usize,
    pub spill_bytes: usize,
    /// The table by which one entry of exact code jumps to the next.
    pub table: Option<EntryTable>,
    /// Whether the code may set the flags of the tests' coverage.
    pub has_coverage: bool,
}

/// The table of exact code's entries, which has a pointer for each code address.
#[derive(Clone, Copy)]
pub struct EntryTable {
    pub address: i64,
    /// The number of pointers that native code may look at.
    pub length: i64,
}

impl EntryTable {
    /// A pointer has 2 to this power bytes.
    pub const SHIFT: i64 = 3;

    pub fn addresses(self) -> std::ops::Range<u64> {
        self.address as u64..(self.address + (self.length << Self::SHIFT)) as u64
    }
}

impl Sandbox {
    /// The sandbox of code that uses the store and nothing else.
    pub fn of_store(config: Config) -> Sandbox {
        Sandbox {
            words: Store::masked_words(config.memory),
            mark_bytes: 0,
            spill_bytes: 0,
            table: None,
            has_coverage: false,
        }
    }
}

/// Where a function has SB, the native address of word 0.
#[derive(Clone, Copy, PartialEq)]
pub enum Sb {
    /// In Cranelift's pinned register. Cranelift copies that before it uses it, so pinning costs a
    /// register, and pays only where units jump to each other.
    Pinned,
    FirstParameter,
}

/// What a native function is for, which decides what it may do and what it must check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The function by which Rust calls an entry of exact code.
    Trampoline,
    /// Exact code that the trampoline calls, or that another entry jumps to.
    ExactEntry,
    /// Exact code that other exact code calls. It gives back [`LEAVING`] first when it leaves.
    ExactRoutine,
    Lifted,
}

/// What a routine of exact code gives back in place of its LB when native code is leaving.
pub const LEAVING: i64 = -1;

impl Role {
    pub fn sb(self) -> Sb {
        match self {
            Role::Trampoline | Role::ExactEntry | Role::ExactRoutine => Sb::Pinned,
            Role::Lifted => Sb::FirstParameter,
        }
    }

    /// Whether native code calls the function, so that it may be part of a recursion.
    pub fn is_callee(self) -> bool {
        match self {
            Role::Trampoline | Role::ExactEntry => false,
            Role::ExactRoutine | Role::Lifted => true,
        }
    }
}

/// Something that is writing one function of Cranelift IR.
pub trait Writer<'f>: Sized {
    fn builder(&mut self) -> &mut FunctionBuilder<'f>;

    /// The native address of word 0.
    fn sb(&mut self) -> ir::Value;

    fn sandbox(&self) -> Sandbox;

    /// Follows each call of a helper, so that a writer can reload what it does not keep across one.
    fn after_call(&mut self) {}

    fn constant(&mut self, value: i64) -> ir::Value {
        self.builder().ins().iconst(I64, value)
    }

    /// Adds a constant. For 0, nothing is written.
    fn plus(&mut self, value: ir::Value, offset: i64) -> ir::Value {
        if offset == 0 {
            value
        } else {
            self.builder().ins().iadd_imm_s(value, offset)
        }
    }

    /// Goes on in a new block if `condition` is not 0, and else to `otherwise` with `passed`.
    fn go_on_if(&mut self, condition: ir::Value, otherwise: ir::Block, passed: &[ir::Value]) {
        let builder = self.builder();
        let next = builder.create_block();
        let passed = arguments(passed);
        builder.ins().brif(condition, next, &[], otherwise, &passed);
        builder.switch_to_block(next);
    }

    /// Creates a block that seldom runs, which Cranelift puts out of the way.
    fn cold_block(&mut self) -> ir::Block {
        let block = self.builder().create_block();
        self.builder().set_cold_block(block);
        block
    }

    /// Calls a Rust function that takes 64-bit values, and gives `results` of them.
    fn call_address(
        &mut self,
        convention: CallConv,
        code: *const (),
        values: &[ir::Value],
        results: usize,
    ) -> Vec<ir::Value> {
        let signature = signature_of(convention, values.len(), results);
        let signature = self.builder().import_signature(signature);
        let address = self.constant(code.expose_provenance() as i64);
        let builder = self.builder();
        let call = builder.ins().call_indirect(signature, address, values);
        builder.inst_results(call).to_vec()
    }

    /// Calls a helper, which takes the shared part of the context before its operands.
    fn call_helper(&mut self, helper: Helper, operands: &[ir::Value]) -> ir::Value {
        let sb = self.sb();
        let shared = self.plus(sb, field!(shared).into());
        let values = [&[shared], operands].concat();
        let results = self.call_address(HOST_CONVENTION, helper.code(), &values, 1);
        self.after_call();
        results[0]
    }

    /// Calls a helper, and goes to `failure` if that gives [`helpers::FAILED`].
    fn try_helper(
        &mut self,
        helper: Helper,
        operands: &[ir::Value],
        failure: ir::Block,
    ) -> ir::Value {
        let result = self.call_helper(helper, operands);
        let ins = self.builder().ins();
        let succeeded = ins.icmp_imm_s(IntCC::NotEqual, result, helpers::FAILED);
        self.go_on_if(succeeded, failure, &[]);
        result
    }
}
