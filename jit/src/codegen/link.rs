//! Puts machine code into executable pages, and points its calls at their targets.

use cranelift_codegen::ir::{self, ExtFuncData, ExternalName, Signature, UserExternalName};
use cranelift_codegen::isa::CallConv;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError, ModuleRelocTarget, default_libcall_names};

use super::alignment::LINE;
use super::compile::{MachineCode, host_isa};
use super::writer::Sb;
use crate::JitError;
use crate::runtime::arena;
use crate::runtime::pages::Pages;
use tam_machine::hash::HashMap;

/// Names a function that others call. Each compiler numbers its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(pub u32);

/// Lets a function call another.
pub fn import(
    function: &mut ir::Function,
    Symbol(index): Symbol,
    signature: Signature,
) -> ir::FuncRef {
    let name = ExternalName::user(function.declare_imported_user_function(UserExternalName {
        namespace: 0,
        index,
    }));
    let signature = function.import_signature(signature);
    function.import_function(ExtFuncData {
        name,
        signature,
        colocated: true,
        patchable: false,
    })
}

pub struct Linker {
    /// One reservation of this size keeps every call in reach.
    arena_bytes: usize,
    symbols: HashMap<Symbol, FuncId>,
    /// The pages may have calls that lead nowhere, so nothing more can be published.
    failure: Option<JitError>,
}

fn module_error(error: ModuleError) -> JitError {
    match error {
        ModuleError::Allocation { .. } => JitError::failed("the memory for native code is full"),
        _ => JitError::failed(error),
    }
}

impl Linker {
    pub fn new(instructions: usize, most_bytes: usize) -> Linker {
        let arena_bytes = ((8 << 20) + instructions * 2048).min(most_bytes);
        Linker {
            arena_bytes,
            symbols: HashMap::default(),
            failure: None,
        }
    }

    pub fn has(&self, symbol: Symbol) -> bool {
        self.symbols.contains_key(&symbol)
    }

    /// Gives the address of each function. They may call each other, and those that these pages already have.
    pub fn link(
        &mut self,
        pages: &mut Pages,
        functions: &[(Option<Symbol>, MachineCode)],
    ) -> Result<Vec<*const u8>, JitError> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        self.failure = Some(JitError::internal("the linker has panicked"));
        let module = pages.module(|| {
            let mut builder =
                JITBuilder::with_isa(host_isa(true, Sb::FirstParameter)?, default_libcall_names());
            builder.memory_provider(arena::reserve(self.arena_bytes)?);
            Ok(JITModule::new(builder))
        });
        let linked =
            module.and_then(|module| arena::while_writing(|| self.define(module, functions)));
        self.failure = linked.as_ref().err().cloned();
        linked
    }

    fn define(
        &mut self,
        module: &mut JITModule,
        functions: &[(Option<Symbol>, MachineCode)],
    ) -> Result<Vec<*const u8>, JitError> {
        let mut ids = Vec::new();
        for (symbol, _) in functions {
            let id = declare(module)?;
            self.symbols.extend(symbol.map(|symbol| (symbol, id)));
            ids.push(id);
        }
        for ((_, code), &id) in functions.iter().zip(&ids) {
            let mut relocations = code.relocations.clone();
            for relocation in &mut relocations {
                let target = match relocation.name {
                    ModuleRelocTarget::User { index, .. } => self.symbols.get(&Symbol(index)),
                    _ => None,
                };
                relocation.name =
                    (*target.ok_or_else(|| JitError::internal("a call has no target"))?).into();
            }
            let mut alignment = LINE.max(code.alignment);
            if code.offset > 0 {
                let (filler, traps) = (declare(module)?, vec![0xCC; code.offset]);
                module
                    .define_function_bytes(filler, alignment as u64, &traps, &[])
                    .map_err(module_error)?;
                alignment = code.alignment;
            }
            module
                .define_function_bytes(id, alignment as u64, &code.bytes, &relocations)
                .map_err(module_error)?;
        }
        module
            .finalize_definitions()
            .map_err(|error| JitError::failed(format!("cannot make memory executable: {error}")))?;
        Ok(ids
            .into_iter()
            .map(|id| module.get_finalized_function(id))
            .collect())
    }
}

/// The module never looks at the signature of a function that it gets as bytes.
fn declare(module: &mut JITModule) -> Result<FuncId, JitError> {
    module
        .declare_anonymous_function(&Signature::new(CallConv::Tail))
        .map_err(module_error)
}
