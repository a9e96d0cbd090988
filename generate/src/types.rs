//! The types of a generated program, and the kinds of thing that its names can mean.

/// A Triangle type. Two types are the same if they have the same structure.
#[derive(Clone, PartialEq)]
pub enum Type {
    Integer,
    Boolean,
    Char,
    Array { length: usize, element: Box<Type> },
    Record(Vec<Field>),
}

/// One field of a record type.
#[derive(Clone, PartialEq)]
pub struct Field {
    pub name: &'static str,
    pub ty: Type,
}

/// What a name means. A formal parameter is a constant, a variable or a routine.
#[derive(Clone, PartialEq)]
pub enum Meaning {
    Type(Type),
    Constant(Type),
    Variable(Type),
    Routine(Signature),
    /// A routine that is being written. Its name already hides others, but it cannot be called.
    Unfinished,
}

/// What a routine takes and gives.
#[derive(Clone, PartialEq)]
pub struct Signature {
    pub parameters: Vec<Meaning>,
    /// The type of a function's result. A procedure has none.
    pub result: Option<Type>,
}

/// One word of a value.
pub struct Scalar<'a> {
    /// The selectors that reach the word from the whole value, such as `[1].x`.
    pub selectors: String,
    pub ty: &'a Type,
}

impl Type {
    pub fn array(length: usize, element: Type) -> Type {
        Type::Array {
            length,
            element: Box::new(element),
        }
    }

    /// The type as a program writes it, with no name of its own.
    pub fn text(&self) -> String {
        match self {
            Type::Integer => "Integer".into(),
            Type::Boolean => "Boolean".into(),
            Type::Char => "Char".into(),
            Type::Array { length, element } => format!("array {length} of {}", element.text()),
            Type::Record(fields) => {
                let text = |field: &Field| format!("{}: {}", field.name, field.ty.text());
                let fields: Vec<_> = fields.iter().map(text).collect();
                format!("record {} end", fields.join(", "))
            }
        }
    }

    /// Whether this type is `part`, or has an element or field of that type at any depth.
    pub fn contains(&self, part: &Type) -> bool {
        if self == part {
            return true;
        }
        match self {
            Type::Array { element, .. } => element.contains(part),
            Type::Record(fields) => fields.iter().any(|field| field.ty.contains(part)),
            Type::Integer | Type::Boolean | Type::Char => false,
        }
    }

    pub fn is_composite(&self) -> bool {
        matches!(self, Type::Array { .. } | Type::Record(_))
    }

    /// Each word of a value of this type, in order.
    pub fn scalars(&self) -> Vec<Scalar<'_>> {
        let mut scalars = Vec::new();
        self.collect_scalars(String::new(), &mut scalars);
        scalars
    }

    fn collect_scalars<'a>(&'a self, selectors: String, scalars: &mut Vec<Scalar<'a>>) {
        match self {
            Type::Array { length, element } => {
                for index in 0..*length {
                    element.collect_scalars(format!("{selectors}[{index}]"), scalars);
                }
            }
            Type::Record(fields) => {
                for Field { name, ty } in fields {
                    ty.collect_scalars(format!("{selectors}.{name}"), scalars);
                }
            }
            Type::Integer | Type::Boolean | Type::Char => scalars.push(Scalar {
                selectors,
                ty: self,
            }),
        }
    }
}

impl Meaning {
    /// The type of a constant or a variable.
    pub fn value_type(&self) -> Option<&Type> {
        match self {
            Meaning::Constant(ty) | Meaning::Variable(ty) => Some(ty),
            _ => None,
        }
    }

    pub fn signature(&self) -> Option<&Signature> {
        match self {
            Meaning::Routine(signature) => Some(signature),
            _ => None,
        }
    }

    pub fn is_variable(&self) -> bool {
        matches!(self, Meaning::Variable(_))
    }

    /// Whether this is a function with that result or, given `None`, a procedure.
    pub fn is_routine_giving(&self, result: Option<&Type>) -> bool {
        self.signature()
            .is_some_and(|signature| signature.result.as_ref() == result)
    }
}

impl Signature {
    pub fn is_function(&self) -> bool {
        self.result.is_some()
    }

    pub fn keyword(&self) -> &'static str {
        if self.is_function() { "func" } else { "proc" }
    }
}
