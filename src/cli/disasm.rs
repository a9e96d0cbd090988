//! `tam disasm` and `tam explore`, which show a program's code and what the JIT makes of it.

use std::path::PathBuf;

use tam_classroom::failure::{Exit, Failure, Result};
use tam_classroom::host::files;
use tam_engine::internal::{ProgramInternals, engine_name};
use tam_frontend::{Kind, assembly};
use tam_inspect::show::grouped;
use tam_jit::{Compiled, Emit, JitError};

use super::jit_options::JitOptions;
use super::options::{Loading, choice, idle_warnings, memory};
use super::routine_choice::RoutineChoice;
use super::run_reports::describe_address;
use super::terminal::{print, print_message};
use crate::machine_code::listing::Listing;
use crate::machine_code::page::{Compilation, Page};
use crate::machine_code::text::Text;
use crate::{Engine, Program};

/// The engines that have a compiler.
const COMPILERS: [Engine; 2] = [Engine::Jit, Engine::Lifted];
/// A browser takes many seconds to open a page with more TAM instructions than this.
const MAX_EXPLORED_INSTRUCTIONS: usize = 50_000;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tam disasm obj.tam > listing.tasm      assembles back to the same code
  tam disasm fib.tri --emit native       the machine code of both compilers
  tam disasm fib.tri --emit native --engine jit --no-inline --routine fib")]
pub struct DisasmArgs {
    /// What to list: TAM assembly, the JIT's own IR, its Cranelift IR, or its machine code
    #[arg(long, default_value = "tam", value_parser = choice([None, Some(Emit::Ir), Some(Emit::Clif), Some(Emit::Native)], emit_name))]
    // `None` is the value `tam`. The full path stops clap from taking it for an absent option.
    emit: std::option::Option<Emit>,
    /// With `--emit`, show only this engine's code [default: both]
    #[arg(long, value_parser = choice(COMPILERS, engine_name))]
    engine: Option<Engine>,
    /// Also show the machine code that leaves native code when a check fails
    #[arg(long)]
    exits: bool,
    #[command(flatten)]
    subject: Subject,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tam explore fib.tri --html fib.html
  tam explore fib.tri --html fib.html --word 32 --no-inline")]
pub struct ExploreArgs {
    /// The page to write
    #[arg(long, value_name = "OUT")]
    html: PathBuf,
    #[command(flatten)]
    subject: Subject,
}

// The program to show, and how it is compiled.
#[derive(clap::Args)]
struct Subject {
    /// Triangle source, assembly or object code
    file: PathBuf,
    /// Show only this routine: its name, its address, or `main`
    #[arg(long, value_name = "NAME")]
    routine: Option<String>,
    /// Compile native code for a data store of this many words, as `run` would
    #[arg(long, value_name = "WORDS", value_parser = memory)]
    memory: Option<u32>,
    #[command(flatten)]
    jit: JitOptions,
    #[command(flatten)]
    loading: Loading,
}

fn emit_name(emit: Option<Emit>) -> &'static str {
    match emit {
        None => "tam",
        Some(Emit::Ir) => "ir",
        Some(Emit::Clif) => "clif",
        Some(Emit::Native) => "native",
    }
}

impl Subject {
    fn load(&self) -> Result<(Program, RoutineChoice)> {
        let program = self.jit.apply(self.loading.load(&self.file)?);
        let routines = RoutineChoice::new(&program, self.routine.as_deref())?;
        Ok((program, routines))
    }

    /// Compiles a program without running it, and gives the units of the chosen routines.
    fn compile(
        &self,
        program: &Program,
        routines: &RoutineChoice,
        engine: Engine,
        emit: Emit,
    ) -> std::result::Result<Vec<Compiled>, JitError> {
        let config = program.image().config(self.memory);
        let mut units = if engine == Engine::Lifted {
            program.jit().lifted_listing(config, emit)?
        } else {
            program.jit().listing(config, emit)?
        };
        units.retain(|unit| routines.includes(program, unit.entry));
        Ok(units)
    }

    /// The program's name, with the options that change its code.
    fn title(&self, program: &Program) -> String {
        let mut words = vec![program.image().name.to_string()];
        words.extend(self.loading.arguments());
        words.extend(self.memory.map(|words| format!("--memory={words}")));
        words.extend(self.jit.no_inline.then(|| "--no-inline".into()));
        words.join(" ")
    }

    /// Says why a compiler has no unit for the chosen routine.
    fn explain_absence(&self, program: &Program, engine: Engine) -> String {
        if engine == Engine::Lifted && program.image().debug().jump_frames.is_some() {
            return "`lifted` cannot compile this protocol's routines, since they return by `JUMPI`; \
                    try `--engine jit`"
                .into();
        }
        format!(
            "`{}` has no code of its own for `{}`, which is inlined or never reached",
            engine_name(engine),
            self.routine.as_deref().unwrap_or_default()
        )
    }
}

fn cannot_compile(error: &JitError) -> Failure {
    Failure::usage(format!(
        "cannot compile the program to native code: {error}"
    ))
}

pub fn disasm(args: &DisasmArgs) -> Result<Exit> {
    let (program, routines) = args.subject.load()?;
    match args.emit {
        None => {
            args.warn_of_native_options();
            print_assembly(&program, &routines)?;
        }
        Some(emit) => args.print_compiled(&program, &routines, emit)?,
    }
    Ok(Exit::Success)
}

fn print_assembly(program: &Program, routines: &RoutineChoice) -> Result<()> {
    let image = program.image();
    // A line of assembly would only repeat its instruction.
    let source = image
        .source
        .as_ref()
        .filter(|_| image.kind == Kind::Triangle);
    let is_shown = |at| routines.includes(program, at);
    print(assembly::Listing::new(&image.translation, source).only(&is_shown))
}

impl DisasmArgs {
    /// Warns of the options for native code, in a listing of TAM code.
    fn warn_of_native_options(&self) {
        let options = [
            ("--engine", self.engine.is_some()),
            ("--exits", self.exits),
            ("--memory", self.subject.memory.is_some()),
            ("--no-inline", self.subject.jit.no_inline),
        ];
        for warning in idle_warnings(&options, "this lists TAM code; add `--emit native`") {
            print_message(warning);
        }
    }

    /// Prints what the JIT's two compilers make of a program, or what the chosen one does.
    fn print_compiled(
        &self,
        program: &Program,
        routines: &RoutineChoice,
        emit: Emit,
    ) -> Result<()> {
        for engine in COMPILERS {
            if self.engine.is_some_and(|only| only != engine) {
                continue;
            }
            match self.subject.compile(program, routines, engine, emit) {
                Ok(units) if units.is_empty() && self.subject.routine.is_some() => {
                    let why = self.subject.explain_absence(program, engine);
                    print_message(format!("note: {why}"));
                }
                Ok(units) => {
                    for unit in &units {
                        self.print_unit(program, engine, unit)?;
                    }
                }
                Err(error) if engine == Engine::Lifted && self.engine.is_none() => {
                    print_message(format!("note: there is no lifted code: {error}"))
                }
                Err(error) => return Err(cannot_compile(&error)),
            }
        }
        Ok(())
    }

    fn print_unit(&self, program: &Program, engine: Engine, unit: &Compiled) -> Result<()> {
        let label = if engine == Engine::Lifted {
            "lifted: "
        } else {
            ""
        };
        let place = describe_address(program, unit.entry);
        let text = match Listing::new(program, unit) {
            Some(listing) => Text {
                listing: &listing,
                image: program.image(),
                shows_exits: self.exits,
            }
            .to_string(),
            None => unit.text.clone().unwrap_or_default(),
        };
        print(format!(";; {label}{place}\n{text}\n"))
    }
}

pub fn explore(args: &ExploreArgs) -> Result<Exit> {
    files::reserve_reports([&Some(args.html.clone())])?;
    let subject = &args.subject;
    let (program, routines) = subject.load()?;
    if program.code().len() > MAX_EXPLORED_INSTRUCTIONS {
        return Err(Failure::usage(format!(
            "{} has {} instructions, and a page can hold {}; \
             `tam disasm --emit native --routine NAME` lists a part of it",
            program.image().name,
            grouped(program.code().len()),
            grouped(MAX_EXPLORED_INSTRUCTIONS),
        )));
    }

    let titled = |unit: &Compiled| {
        let listing = Listing::new(&program, unit)?;
        Some((describe_address(&program, unit.entry), listing))
    };
    let mut compilations = Vec::new();
    for engine in COMPILERS {
        let units = match subject.compile(&program, &routines, engine, Emit::Native) {
            Ok(units) if units.is_empty() => Err(subject.explain_absence(&program, engine)),
            Ok(units) => Ok(units.iter().filter_map(titled).collect()),
            Err(error) if engine == Engine::Lifted => Err(error.to_string()),
            Err(error) => return Err(cannot_compile(&error)),
        };
        let engine = engine_name(engine);
        compilations.push(Compilation { engine, units });
    }
    let page = Page {
        image: program.image(),
        title: &subject.title(&program),
        compilations: &compilations,
    };
    files::write(&args.html, page.to_string().as_bytes())?;
    Ok(Exit::Success)
}
