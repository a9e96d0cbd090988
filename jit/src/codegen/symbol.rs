//! How one native function names another, before either has an address.

use cranelift_codegen::ir::{self, ExtFuncData, ExternalName, Signature, UserExternalName};
use cranelift_module::{ModuleReloc, ModuleRelocTarget};

/// Names a function that others call. Each compiler numbers its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(pub u32);

impl Symbol {
    /// The function that a call leads to.
    pub fn named_by(relocation: &ModuleReloc) -> Option<Symbol> {
        match relocation.name {
            ModuleRelocTarget::User { index, .. } => Some(Symbol(index)),
            _ => None,
        }
    }
}

/// Declares in `function` another that it calls.
pub fn import(
    function: &mut ir::Function,
    Symbol(index): Symbol,
    signature: Signature,
) -> ir::FuncRef {
    let namespace = 0;
    let name = function.declare_imported_user_function(UserExternalName { namespace, index });
    let signature = function.import_signature(signature);
    function.import_function(ExtFuncData {
        name: ExternalName::user(name),
        signature,
        // All the code lies in one arena, so a near call reaches it.
        colocated: true,
        patchable: false,
    })
}
