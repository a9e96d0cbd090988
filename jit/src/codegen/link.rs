//! Puts machine code into executable pages, and points its calls at their targets.
//!
//! A function is compiled before its callees have addresses, so it names each by a [`Symbol`]. The
//! [`Linker`] takes a batch of functions, and resolves their symbols among that batch and the
//! earlier ones.

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::CallConv;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError, ModuleReloc, default_libcall_names};
use tam_machine::hash::HashMap;

use super::alignment::CACHE_LINE;
use super::compile::{Effort, MachineCode, host_isa};
use super::symbol::Symbol;
use super::writer::Sb;
use crate::JitError;
use crate::runtime::arena;
use crate::runtime::pages::Pages;

/// The addresses that are reserved for a program's code: a base, and more for each instruction.
const BASE_ARENA_BYTES: usize = 8 << 20;
const ARENA_BYTES_PER_INSTRUCTION: usize = 2048;
/// Fills the gap before a function that starts inside a cache line. On x86-64 this is a trap.
const FILLER: u8 = 0xCC;

/// A function that is to be linked.
pub struct Linkable {
    /// A function that nothing calls needs no symbol.
    pub symbol: Option<Symbol>,
    /// What a profiler calls the function. Under `perf record`, Cranelift tells it to `perf`.
    pub name: String,
    pub code: MachineCode,
}

/// Links functions into one set of [`Pages`].
pub struct Linker {
    /// The size of the one reservation that holds all the code, and so keeps every call in reach.
    arena_bytes: usize,
    symbols: HashMap<Symbol, FuncId>,
    /// How many functions have each name.
    names: HashMap<String, u32>,
    /// After a failure the pages may have calls that lead nowhere, so nothing more is published.
    failure: Option<JitError>,
}

impl Linker {
    /// A linker for a program of that many instructions, whose code may take up to `max_bytes`.
    pub fn new(instructions: usize, max_bytes: usize) -> Linker {
        let estimate = BASE_ARENA_BYTES + instructions * ARENA_BYTES_PER_INSTRUCTION;
        Linker {
            arena_bytes: estimate.min(max_bytes),
            symbols: HashMap::default(),
            names: HashMap::default(),
            failure: None,
        }
    }

    /// Whether the function of a symbol has been linked.
    pub fn has(&self, symbol: Symbol) -> bool {
        self.symbols.contains_key(&symbol)
    }

    /// Makes functions executable, and gives the address of each. They may call each other, and the
    /// functions that were linked before.
    pub fn link(
        &mut self,
        pages: &mut Pages,
        functions: &[Linkable],
    ) -> Result<Vec<*const u8>, JitError> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        // This stays if a panic skips the end of the function.
        self.failure = Some(JitError::internal("the linker has panicked"));
        let linked = match pages.module(|| self.create_module()) {
            Ok(module) => arena::while_writing(|| self.define_all(module, functions)),
            Err(error) => Err(error),
        };
        self.failure = linked.as_ref().err().cloned();
        linked
    }

    fn create_module(&self) -> Result<JITModule, JitError> {
        let isa = host_isa(Effort::Optimise, Sb::FirstParameter)?;
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder.memory_provider(arena::reserve(self.arena_bytes)?);
        Ok(JITModule::new(builder))
    }

    fn define_all(
        &mut self,
        module: &mut JITModule,
        functions: &[Linkable],
    ) -> Result<Vec<*const u8>, JitError> {
        // All are declared first, since a function may call a later one.
        let mut ids = Vec::new();
        for function in functions {
            let id = self.declare(module, &function.name)?;
            if let Some(symbol) = function.symbol {
                self.symbols.insert(symbol, id);
            }
            ids.push(id);
        }
        for (function, &id) in functions.iter().zip(&ids) {
            self.define(module, id, &function.code)?;
        }
        module
            .finalize_definitions()
            .map_err(|error| JitError::failed(format!("cannot make memory executable: {error}")))?;
        let address_of = |id| module.get_finalized_function(id);
        Ok(ids.into_iter().map(address_of).collect())
    }

    /// Copies one function into the pages, at the offset in a cache line that it asks for.
    fn define(
        &mut self,
        module: &mut JITModule,
        id: FuncId,
        code: &MachineCode,
    ) -> Result<(), JitError> {
        let relocations = self.resolve(&code.relocations)?;
        let mut alignment = CACHE_LINE.max(code.alignment);
        if code.line_offset > 0 {
            // A dummy function takes the start of the line, and the real one follows it directly.
            let dummy = self.declare(module, "padding")?;
            let filler = vec![FILLER; code.line_offset];
            module
                .define_function_bytes(dummy, alignment as u64, &filler, &[])
                .map_err(module_error)?;
            alignment = code.alignment;
        }
        module
            .define_function_bytes(id, alignment as u64, &code.bytes, &relocations)
            .map_err(module_error)
    }

    /// Replaces the symbol of each call by the module's own name for its target.
    fn resolve(&self, relocations: &[ModuleReloc]) -> Result<Vec<ModuleReloc>, JitError> {
        let mut resolved = relocations.to_vec();
        for relocation in &mut resolved {
            let target = Symbol::named_by(relocation).and_then(|symbol| self.symbols.get(&symbol));
            let Some(&target) = target else {
                return Err(JitError::internal("a call has no target"));
            };
            relocation.name = target.into();
        }
        Ok(resolved)
    }

    /// Declares a function, with a number after its name if that is taken. Any signature serves,
    /// since the module never looks at that of a function which it gets as bytes.
    fn declare(&mut self, module: &mut JITModule, name: &str) -> Result<FuncId, JitError> {
        let uses = self.names.entry(name.into()).or_default();
        *uses += 1;
        let unique = match *uses {
            1 => name.into(),
            number => format!("{name} #{number}"),
        };
        module
            .declare_function(&unique, Linkage::Local, &Signature::new(CallConv::Tail))
            .map_err(module_error)
    }
}

fn module_error(error: ModuleError) -> JitError {
    match error {
        ModuleError::Allocation { .. } => JitError::failed("the memory for native code is full"),
        _ => JitError::failed(error),
    }
}
