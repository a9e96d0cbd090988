//! Ties Cranelift's instructions to the program, for a listing of machine code.
//!
//! None of this changes the code. A compilation that is not for such a listing records nothing.

use cranelift_codegen::ir::{self, SourceLoc, ValueLabel};
use cranelift_codegen::{CompiledCode, LabelValueLoc};
use cranelift_entity::EntityRef;
use cranelift_frontend::FunctionBuilder;
use tam_machine::Register;

use crate::Emit;
use crate::native::{Home, Origin};

/// The origins of one function.
#[derive(Default)]
pub struct Origins {
    are_recorded: bool,
    by_location: Vec<Origin>,
    kept: Vec<Register>,
}

impl Origins {
    /// Prepares `function` for the listing that is wanted.
    pub fn new(emit: Option<Emit>, function: &mut ir::Function) -> Origins {
        let are_recorded = emit == Some(Emit::Native);
        if are_recorded {
            function.collect_debug_info();
        }
        Origins {
            are_recorded,
            ..Origins::default()
        }
    }

    pub fn are_recorded(&self) -> bool {
        self.are_recorded
    }

    /// Gives an origin to the instructions that are written from now on.
    pub fn begin(&mut self, origin: Origin, builder: &mut FunctionBuilder<'_>) {
        if self.are_recorded {
            builder.set_srcloc(SourceLoc::new(self.by_location.len() as u32));
            self.by_location.push(origin);
        }
    }

    /// Notes that a value is one of the machine's registers.
    pub fn name(
        &mut self,
        value: ir::Value,
        register: Register,
        builder: &mut FunctionBuilder<'_>,
    ) {
        if self.are_recorded {
            builder.set_val_label(value, ValueLabel::new(register as usize));
            if !self.kept.contains(&register) {
                self.kept.push(register);
            }
        }
    }

    /// Takes away the origins of the constants outside exits. Cranelift makes one constant of all
    /// that are equal, so its origin might be that of any of its uses.
    pub fn forget_constants(&self, function: &mut ir::Function) {
        if !self.are_recorded {
            return;
        }
        let blocks = function.layout.blocks();
        let insts: Vec<_> = blocks
            .flat_map(|block| function.layout.block_insts(block))
            .collect();
        for inst in insts {
            let origin = self.get(function.srcloc(inst).bits() as usize);
            let is_constant = function.dfg.insts[inst].opcode() == ir::Opcode::Iconst;
            if is_constant && !matches!(origin, Some(Origin::Exit(_))) {
                function.set_srcloc(inst, SourceLoc::default());
            }
        }
    }

    /// The origin that a source location stands for.
    pub fn get(&self, location: usize) -> Option<Origin> {
        self.by_location.get(location).copied()
    }

    /// The registers that have been named.
    pub fn kept(&self) -> &[Register] {
        &self.kept
    }
}

/// Where the values that [`Origins::name`] has named are kept, in order of address.
pub fn homes(code: &CompiledCode) -> Vec<Home> {
    let mut homes = Vec::new();
    for (label, ranges) in &code.value_labels_ranges {
        let Some(of) = Register::from_number(label.as_u32() as i32) else {
            continue;
        };
        for range in ranges {
            let register = match range.loc {
                LabelValueLoc::Reg(register) => register.to_real_reg().map(|real| real.hw_enc()),
                LabelValueLoc::CFAOffset(_) => None,
            };
            let code = range.start as usize..range.end as usize;
            homes.push(Home { of, code, register });
        }
    }
    homes.sort_by_key(|home| (home.code.start, home.register));
    homes
}
