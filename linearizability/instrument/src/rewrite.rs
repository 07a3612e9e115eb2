//! The instrumentation: calls of the runtime's hooks, put around each access to memory.
//!
//! The accesses themselves stay, so the code does what it did whenever no search is running.
//! `augtree-runtime`'s `hooks` module is the other side of this interface.

use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::Result;

use crate::llvm::{Function, Instruction, Kind, Llvm, Module, Value};

/// What each hook's name starts with. Its number changes whenever the interface does.
pub const HOOK: &str = "augtree_hook1_";

/// The functions that the runtime stands in for. Each has a hook of its name.
const SYSTEM: [&str; 18] = [
    "__cxa_thread_atexit_impl",
    "calloc",
    "clock_gettime",
    "clock_nanosleep",
    "dlsym",
    "exit",
    "free",
    "getrandom",
    "malloc",
    "munmap",
    "nanosleep",
    "posix_memalign",
    "pthread_create",
    "pthread_detach",
    "pthread_join",
    "realloc",
    "sched_yield",
    "syscall",
];

/// The same for Rust's allocator, whose symbols end in these names.
const ALLOCATOR: [&str; 4] = [
    "__rust_alloc",
    "__rust_alloc_zeroed",
    "__rust_dealloc",
    "__rust_realloc",
];

/// The same for the stand-in collector's markers, whose symbols contain these names.
const MARKERS: [&str; 2] = ["augtree_marker_hide", "augtree_marker_order"];

/// rustc lets other crates call the runtime's copies of the generic code that grows a collection,
/// whose symbols contain these.
const SHARED: [&str; 3] = ["7raw_vec", "9hashbrown3raw", "8smallvec"];

/// The kinds of plain access.
const READ: u64 = 0;
const WRITE: u64 = 1;
const VOLATILE_READ: u64 = 2;

/// The kinds of atomic access.
const LOAD: u64 = 0;
const STORE: u64 = 1;
const MODIFY: u64 = 2;
const WEAK_COMPARE: u64 = 3;

/// LLVM's number for the ordering.
const SEQ_CST: u64 = 7;

/// What is done to a module before it is compiled.
#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    Plain,
    Instrumented,
    /// The module is of the runtime itself.
    Runtime,
}

pub fn compile(llvm: &Llvm, bitcode: &[u8], treatment: Treatment) -> Result<Vec<u8>> {
    let mut module = Module::parse(llvm, bitcode, treatment == Treatment::Runtime)?;
    if treatment != Treatment::Plain {
        redirect(&module);
    }
    if treatment != Treatment::Runtime {
        // The attribute forbids loads that the source does not make, which could race.
        (module.functions().iter()).for_each(|it| it.add_attribute("sanitize_thread"));
        // These passes move locals into registers, and leave the heap's accesses as they are.
        module.run_passes(c"cgscc(inline,function(sroa,simplifycfg)),globaldce")?;
    }
    let hooks = Hooks::of(&module);
    for function in module.functions() {
        let is_shared = || {
            SHARED
                .iter()
                .any(|part| function.value().name().contains(part))
        };
        if treatment == Treatment::Instrumented || (treatment == Treatment::Runtime && is_shared())
        {
            hooks.instrument(function);
        }
    }
    module.compile()
}

/// The name of the hook that stands in for a symbol, if one does.
fn hook_for(symbol: &str) -> Option<String> {
    let name = (SYSTEM.into_iter().find(|&name| symbol == name))
        .or_else(|| ALLOCATOR.into_iter().find(|name| symbol.ends_with(name)))
        .or_else(|| MARKERS.into_iter().find(|name| symbol.contains(name)))?;
    Some(format!("{HOOK}{name}")).filter(|_| !symbol.starts_with(HOOK))
}

/// Has the hooks called in place of the functions that they stand in for, but by themselves.
fn redirect(module: &Module<'_>) {
    let functions = module.functions();
    // A weak function is declared as a variable.
    for symbol in functions
        .iter()
        .map(|it| it.value())
        .chain(module.variables())
    {
        let Some(hook) = hook_for(symbol.name()).map(|name| module.function(&name)) else {
            continue;
        };
        symbol.replace_with(hook);
        let definition = functions
            .iter()
            .filter(|function| function.value().is(hook));
        for instruction in definition.flat_map(|function| function.instructions()) {
            if matches!(instruction.kind(), Kind::Call { callee, .. } if callee.is(hook)) {
                instruction.redirect(symbol);
            }
        }
    }
}

struct Hooks<'a> {
    module: &'a Module<'a>,
    /// Before a plain access: `(address, size, kind)`.
    access: Value<'a>,
    /// Before an atomic access: `(address, size, kind, ordering, a number for the instruction)`.
    atomic: Value<'a>,
    /// After it: `(whether it succeeded, the ordering if not) -> whether it is to have`.
    atomic_done: Value<'a>,
    /// Before a fence: `(ordering)`.
    fence: Value<'a>,
}

impl<'a> Hooks<'a> {
    fn of(module: &'a Module<'a>) -> Self {
        let hook = |name| module.function(&format!("{HOOK}{name}"));
        Self {
            module,
            access: hook("access"),
            atomic: hook("atomic"),
            atomic_done: hook("atomic_done"),
            fence: hook("fence"),
        }
    }

    fn instrument(&self, function: Function<'a>) {
        let mut hasher = DefaultHasher::new();
        function.value().name().hash(&mut hasher);
        for (index, instruction) in (0..).zip(function.instructions()) {
            self.surround(instruction, hasher.finish().wrapping_add(index));
        }
    }

    fn surround(&self, instruction: Instruction<'a>, place: u64) {
        let number = |number| self.module.number(number);
        let plain = |address, size, kind| {
            if may_be_shared(address) {
                instruction.call_first(self.access, &[address, size, number(kind)]);
            }
        };
        let before = |address, size, kind, order| {
            instruction.call_first(
                self.atomic,
                &[
                    address,
                    number(size),
                    number(kind),
                    number(order),
                    number(place),
                ],
            );
        };
        let atomic = |address, size, kind, order| {
            before(address, size, kind, order);
            (instruction.next()).call_first(self.atomic_done, &[number(1), number(order)]);
        };
        let fence = |order| _ = instruction.call_first(self.fence, &[number(order)]);
        match instruction.kind() {
            Kind::Load {
                address,
                size,
                order: 0,
                volatile,
            } => {
                plain(
                    address,
                    number(size),
                    if volatile { VOLATILE_READ } else { READ },
                );
            }
            Kind::Store {
                address,
                size,
                order: 0,
            } => plain(address, number(size), WRITE),
            Kind::Load {
                address,
                size,
                order,
                ..
            } => atomic(address, size, LOAD, order),
            Kind::Store {
                address,
                size,
                order,
            } => atomic(address, size, STORE, order),
            Kind::Modify {
                address,
                size,
                order,
            } => atomic(address, size, MODIFY, order),
            Kind::Compare {
                address,
                size,
                orders: [success, failure],
                weak,
            } => {
                before(
                    address,
                    size,
                    if weak { WEAK_COMPARE } else { MODIFY },
                    success,
                );
                instruction.review_success(self.atomic_done, number(failure));
            }
            Kind::Fence { order } => fence(order),
            Kind::Call { callee, arguments } => match (callee.kind(), &*arguments) {
                // Some crates write a full fence as one locked instruction.
                (Kind::Assembly(code), _) if is_full_fence(code) => fence(SEQ_CST),
                (_, &[first, second, size, ..]) => {
                    let name = callee.name();
                    if name.starts_with("llvm.memcpy") || name.starts_with("llvm.memmove") {
                        plain(second, size, READ);
                        plain(first, size, WRITE);
                    } else if name.starts_with("llvm.memset") {
                        plain(first, size, WRITE);
                    } else if name == "memcmp" || name == "bcmp" {
                        plain(first, size, READ);
                        plain(second, size, READ);
                    }
                }
                _ => {}
            },
            Kind::Offset { .. }
            | Kind::Local
            | Kind::Constant
            | Kind::Assembly(_)
            | Kind::Other => {}
        }
    }
}

fn may_be_shared(mut address: Value<'_>) -> bool {
    loop {
        match address.kind() {
            Kind::Offset { base } if !base.is(address) => address = base,
            Kind::Local | Kind::Constant => return false,
            _ => return true,
        }
    }
}

fn is_full_fence(assembly: &[u8]) -> bool {
    let mut words = assembly.split(|byte| !byte.is_ascii_alphanumeric());
    words.any(|word| word == b"lock" || word == b"mfence")
}
