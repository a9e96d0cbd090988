//! The [grammar](super::grammar) of declarations, formal parameters and types.

use super::ast::{
    Declaration, Definition, Formal, Named, Phrase, Routine, RoutineBody, Signature, TypeExpr,
};
use super::grammar::List;
use super::lex::{DECLARATION_KEYWORDS, Kind};
use super::parser::{Construct, Parsed, Parser, Reading};
use crate::language::Form;

impl<'t> Parser<'_, 't> {
    /// Parses a [sequence](Self::sequence) of declarations.
    pub fn declarations(&mut self, close: &str) -> Parsed<&'t [Declaration<'t>]> {
        let mut declarations = List::new();
        self.sequence(close, "`;` or `in`", |parser| {
            declarations.push(parser.declaration()?);
            Ok(())
        })?;
        Ok(self.keep_all(declarations))
    }

    pub fn declaration(&mut self) -> Parsed<Declaration<'t>> {
        match self.reading {
            Reading::Standard => self.standard_declaration(),
            Reading::Course => self.course_declaration(),
            Reading::Meaning => self.declaration_of_meaning(),
        }
    }

    fn declaration_of_meaning(&mut self) -> Parsed<Declaration<'t>> {
        let filling = self.eat_filling(|phrase| match phrase {
            Phrase::Declarations(declarations) => Some(*declarations),
            _ => None,
        })?;
        match (filling, self.token.text) {
            (Some(declarations), _) => Ok(Declaration::Filling(declarations)),
            (None, "rec") => self.nested(Construct::Let, Self::recursive_declaration),
            (None, "private") => self.nested(Construct::Let, Self::private_declaration),
            (None, _) => self.standard_declaration(),
        }
    }

    fn recursive_declaration(&mut self) -> Parsed<Declaration<'t>> {
        self.advance();
        let routines = self.declarations("end")?;
        self.expect("end")?;
        Ok(Declaration::Recursive(routines))
    }

    fn private_declaration(&mut self) -> Parsed<Declaration<'t>> {
        let keyword = self.advance();
        let hidden = self.declarations("in")?;
        self.expect("in")?;
        let shown = self.declarations("end")?;
        self.expect("end")?;
        Ok(Declaration::Private {
            keyword,
            hidden,
            shown,
        })
    }

    pub fn standard_declaration(&mut self) -> Parsed<Declaration<'t>> {
        let keyword = self.token.text;
        self.latest_command = "";
        let is_lacking = keyword == "proc" && !self.allows(Form::Proc);
        if !DECLARATION_KEYWORDS.contains(&keyword) || is_lacking {
            return Err(self.unexpected("a declaration"));
        }
        self.advance();
        let name = self.name()?;
        let item = match keyword {
            "const" => {
                self.expect("~")?;
                Definition::Const(self.expr()?)
            }
            "var" if self.reading == Reading::Meaning && self.eat(":=") => {
                Definition::InitialisedVar(self.expr()?)
            }
            "var" => {
                self.expect(":")?;
                let type_expr = self.type_expr()?;
                if self.token.text == ":=" && self.reading == Reading::Standard {
                    // With this wording, the hints recognise a variable with an initial value.
                    return Err(self.unexpected("`:`"));
                }
                Definition::Var(type_expr)
            }
            "type" => {
                self.expect("~")?;
                Definition::Type(self.type_expr()?)
            }
            _ => Definition::Routine(self.routine(keyword)?),
        };
        Ok(Declaration::Of(Named { name, item }))
    }

    /// Parses what follows the name of a routine. `keyword` is `proc` or `func`.
    fn routine(&mut self, keyword: &str) -> Parsed<&'t Routine<'t>> {
        let signature = self.signature(keyword)?;
        self.expect("~")?;
        let body = match signature.result {
            Some(_) => RoutineBody::Func(self.expr()?),
            None => RoutineBody::Proc(self.command()?),
        };
        Ok(self.keep(Routine { signature, body }))
    }

    /// Parses the formal parameters, and then the type of the result if `keyword` is `func`.
    fn signature(&mut self, keyword: &str) -> Parsed<Signature<'t>> {
        let formals = match self.reading {
            Reading::Standard | Reading::Course => self.parenthesised_list(Self::formal)?,
            Reading::Meaning => {
                let lists = self.parenthesised_list(Self::formals_of_meaning)?;
                self.arena.alloc_slice_copy(&lists.concat())
            }
        };
        let mut result = None;
        if keyword == "func" {
            self.expect(":")?;
            result = Some(self.type_expr()?);
        }
        Ok(Signature { formals, result })
    }

    /// Parses the formal parameters that fill a hole, of which there may be none.
    pub fn formals(&mut self) -> Parsed<&'t [Named<Formal<'t>>]> {
        let mut formals = List::new();
        formals.extend(self.optional(Self::formal)?);
        while !formals.is_empty() && self.eat(",") {
            formals.push(self.formal()?);
        }
        Ok(self.keep_all(formals))
    }

    /// Parses one formal parameter of a meaning, or all those of a filling.
    fn formals_of_meaning(&mut self) -> Parsed<&'t [Named<Formal<'t>>]> {
        let filling = self.eat_filling(|phrase| match phrase {
            Phrase::Formals(formals) => Some(*formals),
            _ => None,
        })?;
        match filling {
            Some(formals) => Ok(formals),
            None => {
                let formal = self.formal()?;
                Ok(std::slice::from_ref(self.keep(formal)))
            }
        }
    }

    fn formal(&mut self) -> Parsed<Named<Formal<'t>>> {
        let keyword = self.token.text;
        if self.eat("proc") || self.eat("func") {
            let name = self.name()?;
            let item = Formal::Routine(self.signature(keyword)?);
            Ok(Named { name, item })
        } else if self.eat("var") {
            self.named(":", |parser| parser.type_expr().map(Formal::Var))
        } else {
            self.named(":", |parser| parser.type_expr().map(Formal::Value))
        }
    }

    pub fn type_expr(&mut self) -> Parsed<TypeExpr<'t>> {
        match self.token.text {
            "array" => self.nested(Construct::Type, Self::array_type),
            "record" => self.nested(Construct::Type, Self::record_type),
            _ if self.token.kind == Kind::Name => Ok(TypeExpr::Name(self.advance())),
            _ => {
                let filling = self.eat_filling(|phrase| match phrase {
                    Phrase::Type(written) => Some(*written),
                    _ => None,
                })?;
                filling.ok_or_else(|| self.unexpected("a type"))
            }
        }
    }

    /// Parses `array 10 of Char`.
    fn array_type(&mut self) -> Parsed<TypeExpr<'t>> {
        self.advance();
        if self.token.kind != Kind::Number {
            return Err(self.unexpected("the array's length, as a number"));
        }
        let length = self.advance();
        self.expect("of")?;
        let element = self.arena.alloc(self.type_expr()?);
        Ok(TypeExpr::Array { length, element })
    }

    /// Parses `record x: Integer, y: Integer end`.
    fn record_type(&mut self) -> Parsed<TypeExpr<'t>> {
        let keyword = self.advance();
        let fields = self.list("end", |parser| parser.named(":", Self::type_expr))?;
        Ok(TypeExpr::Record { keyword, fields })
    }
}
