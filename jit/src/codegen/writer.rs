//! What each compiler's lowering offers to the parts that they share.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, AbiParam, BlockArg, InstBuilder, Signature, types::I64};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use tam_machine::{Config, Store};

use crate::runtime::context::field;
use crate::runtime::helpers;

pub fn signature_of(convention: CallConv, parameters: usize, results: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature {
        params: words(parameters),
        returns: words(results),
        call_conv: convention,
    }
}

fn host_convention() -> CallConv {
    match (
        cfg!(windows),
        cfg!(all(target_vendor = "apple", target_arch = "aarch64")),
    ) {
        (true, _) => CallConv::WindowsFastcall,
        (_, true) => CallConv::AppleAarch64,
        _ => CallConv::SystemV,
    }
}

pub fn arguments(values: &[ir::Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::Value).collect()
}

/// The memory that native code is confined to. Each size is 0 or a power of two, and has padding around it.
#[derive(Clone, Copy)]
pub struct Sandbox {
    pub words: u32,
    pub mark_bytes: usize,
    pub spill_bytes: usize,
}

impl Sandbox {
    pub fn of_store(config: Config) -> Sandbox {
        Sandbox {
            words: Store::masked_words(config.memory),
            mark_bytes: 0,
            spill_bytes: 0,
        }
    }
}

/// Where a function has the native address of word 0. Cranelift copies the pinned register before it uses it, so
/// pinning costs a register; it pays only where units jump to each other.
#[derive(Clone, Copy, PartialEq)]
pub enum Sb {
    Pinned,
    FirstParameter,
}

pub trait Writer<'f>: Sized {
    fn builder(&mut self) -> &mut FunctionBuilder<'f>;

    /// The native address of word 0.
    fn sb(&mut self) -> ir::Value;

    /// For what a writer does not keep across a call.
    fn after_call(&mut self) {}

    fn sandbox(&self) -> Sandbox;

    fn constant(&mut self, value: i64) -> ir::Value {
        self.builder().ins().iconst(I64, value)
    }

    fn plus(&mut self, value: ir::Value, offset: i64) -> ir::Value {
        if offset == 0 {
            value
        } else {
            self.builder().ins().iadd_imm_s(value, offset)
        }
    }

    fn go_on_if(&mut self, condition: ir::Value, otherwise: ir::Block, passed: &[ir::Value]) {
        let next = self.builder().create_block();
        self.builder()
            .ins()
            .brif(condition, next, &[], otherwise, &arguments(passed));
        self.builder().switch_to_block(next);
    }

    fn cold_block(&mut self) -> ir::Block {
        let block = self.builder().create_block();
        self.builder().set_cold_block(block);
        block
    }

    /// Calls a Rust function that takes, and may give, 64-bit values.
    fn call_address(
        &mut self,
        convention: CallConv,
        code: *const (),
        values: &[ir::Value],
        results: usize,
    ) -> Vec<ir::Value> {
        let signature =
            self.builder()
                .import_signature(signature_of(convention, values.len(), results));
        let address = self.constant(code.expose_provenance() as i64);
        let call = self
            .builder()
            .ins()
            .call_indirect(signature, address, values);
        self.builder().inst_results(call).to_vec()
    }

    /// Calls a helper, which takes the context first.
    fn call_helper(&mut self, helper: *const (), operands: &[ir::Value]) -> ir::Value {
        let sb = self.sb();
        let shared = self.plus(sb, field!(shared).into());
        let result = self.call_address(
            host_convention(),
            helper,
            &[&[shared], operands].concat(),
            1,
        )[0];
        self.after_call();
        result
    }

    fn try_helper(
        &mut self,
        helper: *const (),
        operands: &[ir::Value],
        failure: ir::Block,
    ) -> ir::Value {
        let result = self.call_helper(helper, operands);
        let succeeded = self
            .builder()
            .ins()
            .icmp_imm_s(IntCC::NotEqual, result, helpers::FAILED);
        self.go_on_if(succeeded, failure, &[]);
        result
    }
}
