//! The little of LLVM's C interface that the instrumentation needs.
//!
//! Every call is sound for the same reasons. The functions have the signatures of `llvm-c/*.h`.
//! A [`Module`] has a context of its own, on one thread, and its values borrow it. No value is
//! erased, other than by [`Module::run_passes`], which takes the module exclusively. A function
//! that LLVM defines for only some kinds of value is reached through [`Value::kind`], or through
//! a type that holds only that kind.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::ptr::null_mut;
use std::{fs, iter, slice};

use anyhow::{Context, Result, bail, ensure};
use libloading::Library;

type Ref = *mut c_void;
type Text = *const c_char;

macro_rules! interface {
    ($(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        /// The library, and the functions in it.
        #[allow(non_snake_case)]
        pub struct Llvm {
            $($name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Llvm {
            fn of(library: Library) -> Result<Self> {
                Ok(Self {
                    // SAFETY: the signature is the header's, and the library is kept beside it.
                    $($name: *unsafe { library.get(concat!("LLVM", stringify!($name))) }?,)*
                    _library: library,
                })
            }
        }
    };
}

interface! {
    fn AddAttributeAtIndex(Ref, c_uint, Ref);
    fn AddFunction(Ref, Text, Ref) -> Ref;
    fn BuildCall2(Ref, Ref, Ref, *const Ref, c_uint, Text) -> Ref;
    fn BuildExtractValue(Ref, Ref, c_uint, Text) -> Ref;
    fn BuildInsertValue(Ref, Ref, Ref, c_uint, Text) -> Ref;
    fn BuildIntCast2(Ref, Ref, Ref, c_int, Text) -> Ref;
    fn ConstInt(Ref, u64, c_int) -> Ref;
    fn ContextCreate() -> Ref;
    fn ContextDispose(Ref);
    fn CreateBuilderInContext(Ref) -> Ref;
    fn CreateEnumAttribute(Ref, c_uint, u64) -> Ref;
    fn CreateMemoryBufferWithMemoryRangeCopy(*const u8, usize, Text) -> Ref;
    fn CreatePassBuilderOptions() -> Ref;
    fn CreateTargetMachine(Ref, Text, Text, Text, c_int, c_int, c_int) -> Ref;
    fn DisposeBuilder(Ref);
    fn DisposeMemoryBuffer(Ref);
    fn DisposePassBuilderOptions(Ref);
    fn DisposeTargetMachine(Ref);
    fn FunctionType(Ref, *const Ref, c_uint, c_int) -> Ref;
    fn GetBufferSize(Ref) -> usize;
    fn GetBufferStart(Ref) -> *const u8;
    fn GetCmpXchgFailureOrdering(Ref) -> c_uint;
    fn GetCmpXchgSuccessOrdering(Ref) -> c_uint;
    fn GetEnumAttributeKindForName(Text, usize) -> c_uint;
    fn GetErrorMessage(Ref) -> Text;
    fn GetFirstBasicBlock(Ref) -> Ref;
    fn GetFirstFunction(Ref) -> Ref;
    fn GetFirstGlobal(Ref) -> Ref;
    fn GetFirstInstruction(Ref) -> Ref;
    fn GetInlineAsmAsmString(Ref, *mut usize) -> *const u8;
    fn GetInstructionOpcode(Ref) -> c_uint;
    fn GetModuleDataLayout(Ref) -> Ref;
    fn GetNamedFunction(Ref, Text) -> Ref;
    fn GetNextBasicBlock(Ref) -> Ref;
    fn GetNextFunction(Ref) -> Ref;
    fn GetNextGlobal(Ref) -> Ref;
    fn GetNextInstruction(Ref) -> Ref;
    fn GetNumOperands(Ref) -> c_int;
    fn GetOperand(Ref, c_uint) -> Ref;
    fn GetOrdering(Ref) -> c_uint;
    fn GetTarget(Ref) -> Text;
    fn GetTargetFromTriple(Text, *mut Ref, *mut Text) -> c_int;
    fn GetValueName2(Ref, *mut usize) -> *const u8;
    fn GetVolatile(Ref) -> c_int;
    fn GetWeak(Ref) -> c_int;
    fn InitializeX86AsmParser();
    fn InitializeX86AsmPrinter();
    fn InitializeX86Target();
    fn InitializeX86TargetInfo();
    fn InitializeX86TargetMC();
    fn IntTypeInContext(Ref, c_uint) -> Ref;
    fn IsAGlobalVariable(Ref) -> Ref;
    fn IsAInlineAsm(Ref) -> Ref;
    fn IsAInstruction(Ref) -> Ref;
    fn IsAtomicSingleThread(Ref) -> c_int;
    fn IsGlobalConstant(Ref) -> c_int;
    fn ParseBitcodeInContext2(Ref, Ref, *mut Ref) -> c_int;
    fn PositionBuilderBefore(Ref, Ref);
    fn ReplaceAllUsesWith(Ref, Ref);
    fn RunPasses(Ref, Text, Ref, Ref) -> Ref;
    fn SetOperand(Ref, c_uint, Ref);
    fn StoreSizeOfType(Ref, Ref) -> u64;
    fn TargetMachineEmitToMemoryBuffer(Ref, Ref, c_int, *mut Text, *mut Ref) -> c_int;
    fn TypeOf(Ref) -> Ref;
}

/// Calls a function of the interface.
macro_rules! call {
    ($llvm:expr, $name:ident($($argument:expr),*)) => {
        // SAFETY: see the top of this file.
        unsafe { ($llvm.$name)($($argument),*) }
    };
}

const NO_NAME: Text = c"".as_ptr();

impl Llvm {
    /// The LLVM that this process, a compiler, has loaded. Only that one is sure to read its
    /// bitcode.
    pub fn of_process(id: u32) -> Result<Self> {
        let maps = fs::read_to_string(format!("/proc/{id}/maps"))?;
        let mut files = maps
            .lines()
            .filter_map(|line| Some(&line[line.find('/')?..]));
        let file = files.find(|file| file.contains("/libLLVM")).context(
            "this rustc does not have LLVM as a shared library. Use a toolchain from rustup",
        )?;
        // SAFETY: loading LLVM runs only its own constructors, which any program may run.
        let llvm = Self::of(unsafe { Library::new(file) }?)?;
        call!(llvm, InitializeX86TargetInfo());
        call!(llvm, InitializeX86Target());
        call!(llvm, InitializeX86TargetMC());
        call!(llvm, InitializeX86AsmPrinter());
        call!(llvm, InitializeX86AsmParser());
        Ok(llvm)
    }
}

/// A unit of bitcode, and what compiles it.
pub struct Module<'a> {
    llvm: &'a Llvm,
    context: Ref,
    module: Ref,
    builder: Ref,
    machine: Ref,
}

/// The items of one of LLVM's lists.
fn list(first: Ref, next: impl Fn(Ref) -> Ref) -> impl Iterator<Item = Ref> {
    let present = |item: Ref| (!item.is_null()).then_some(item);
    iter::successors(present(first), move |&item| present(next(item)))
}

fn message(text: Text) -> String {
    // SAFETY: LLVM has just given it as the text of an error, and nothing frees it.
    unsafe { CStr::from_ptr(text) }
        .to_string_lossy()
        .into_owned()
}

impl<'a> Module<'a> {
    /// `optimises` asks for fast machine code, and not for machine code fast.
    pub fn parse(llvm: &'a Llvm, bitcode: &[u8], optimises: bool) -> Result<Self> {
        const POSITION_INDEPENDENT: c_int = 2;
        let context = call!(llvm, ContextCreate());
        let (mut module, mut target, mut error) = (null_mut(), null_mut(), NO_NAME);
        let buffer = call!(
            llvm,
            CreateMemoryBufferWithMemoryRangeCopy(bitcode.as_ptr(), bitcode.len(), NO_NAME)
        );
        let failed = call!(llvm, ParseBitcodeInContext2(context, buffer, &mut module));
        call!(llvm, DisposeMemoryBuffer(buffer));
        ensure!(failed == 0, "LLVM cannot read the bitcode");
        let triple = call!(llvm, GetTarget(module));
        let failed = call!(llvm, GetTargetFromTriple(triple, &mut target, &mut error));
        ensure!(failed == 0, message(error));
        let level = 2 * c_int::from(optimises);
        Ok(Self {
            llvm,
            context,
            module,
            builder: call!(llvm, CreateBuilderInContext(context)),
            machine: call!(
                llvm,
                CreateTargetMachine(
                    target,
                    triple,
                    NO_NAME,
                    NO_NAME,
                    level,
                    POSITION_INDEPENDENT,
                    0
                )
            ),
        })
    }

    fn value(&self, value: Ref) -> Value<'_> {
        Value(self, value)
    }

    /// The functions that it defines or declares.
    pub fn functions(&self) -> Vec<Function<'_>> {
        let first = call!(self.llvm, GetFirstFunction(self.module));
        let all = list(first, |it| call!(self.llvm, GetNextFunction(it)));
        all.map(|it| Function(self.value(it))).collect()
    }

    /// The variables that it defines or declares.
    pub fn variables(&self) -> Vec<Value<'_>> {
        let first = call!(self.llvm, GetFirstGlobal(self.module));
        let all = list(first, |it| call!(self.llvm, GetNextGlobal(it)));
        all.map(|it| self.value(it)).collect()
    }

    fn integer_type(&self, bits: c_uint) -> Ref {
        call!(self.llvm, IntTypeInContext(self.context, bits))
    }

    /// A constant of 64 bits.
    pub fn number(&self, number: u64) -> Value<'_> {
        self.value(call!(self.llvm, ConstInt(self.integer_type(64), number, 0)))
    }

    /// The function of this name, which is declared if it is not there. Its declared type does
    /// not matter, since each call has a type of its own.
    pub fn function(&self, name: &str) -> Value<'_> {
        let name = CString::new(name).expect("a hook's name has no NUL");
        let mut function = call!(self.llvm, GetNamedFunction(self.module, name.as_ptr()));
        if function.is_null() {
            let signature = call!(
                self.llvm,
                FunctionType(self.integer_type(64), null_mut(), 0, 0)
            );
            function = call!(
                self.llvm,
                AddFunction(self.module, name.as_ptr(), signature)
            );
        }
        self.value(function)
    }

    /// Runs passes, which are written as `opt` takes them.
    pub fn run_passes(&mut self, passes: &CStr) -> Result<()> {
        let options = call!(self.llvm, CreatePassBuilderOptions());
        let error = call!(
            self.llvm,
            RunPasses(self.module, passes.as_ptr(), self.machine, options)
        );
        call!(self.llvm, DisposePassBuilderOptions(options));
        if !error.is_null() {
            bail!(message(call!(self.llvm, GetErrorMessage(error))));
        }
        Ok(())
    }

    /// An object file.
    pub fn compile(self) -> Result<Vec<u8>> {
        const OBJECT: c_int = 1;
        let (llvm, mut buffer, mut error) = (self.llvm, null_mut(), NO_NAME);
        let failed = call!(
            llvm,
            TargetMachineEmitToMemoryBuffer(
                self.machine,
                self.module,
                OBJECT,
                &mut error,
                &mut buffer
            )
        );
        ensure!(failed == 0, message(error));
        let (start, size) = (
            call!(llvm, GetBufferStart(buffer)),
            call!(llvm, GetBufferSize(buffer)),
        );
        // SAFETY: those are the bounds of the buffer, which is disposed of only after the copy.
        let object = unsafe { slice::from_raw_parts(start, size) }.to_vec();
        call!(llvm, DisposeMemoryBuffer(buffer));
        Ok(object)
    }
}

impl Drop for Module<'_> {
    fn drop(&mut self) {
        call!(self.llvm, DisposeBuilder(self.builder));
        call!(self.llvm, DisposeTargetMachine(self.machine));
        // The context owns the module.
        call!(self.llvm, ContextDispose(self.context));
    }
}

/// An instruction, a constant, a function or a variable.
#[derive(Clone, Copy)]
pub struct Value<'a>(&'a Module<'a>, Ref);

/// What a value is, as far as the instrumentation cares. Orderings are LLVM's numbers, and 0 is
/// not atomic.
pub enum Kind<'a> {
    Load {
        address: Value<'a>,
        size: u64,
        order: u64,
        volatile: bool,
    },
    Store {
        address: Value<'a>,
        size: u64,
        order: u64,
    },
    Modify {
        address: Value<'a>,
        size: u64,
        order: u64,
    },
    Compare {
        address: Value<'a>,
        size: u64,
        orders: [u64; 2],
        weak: bool,
    },
    /// A fence between threads, and not one for the compiler alone.
    Fence {
        order: u64,
    },
    Call {
        callee: Value<'a>,
        arguments: Vec<Value<'a>>,
    },
    /// An address that is computed from `base`.
    Offset {
        base: Value<'a>,
    },
    /// A variable on the stack.
    Local,
    /// A variable that is never written.
    Constant,
    Assembly(&'a [u8]),
    Other,
}

impl<'a> Value<'a> {
    /// The bytes that LLVM gives with their length.
    fn bytes(self, get: unsafe extern "C" fn(Ref, *mut usize) -> *const u8) -> &'a [u8] {
        let mut length = 0;
        // SAFETY: the callers give a function that suits this value. The bytes stay until it is
        // renamed or erased, which cannot be while the module is borrowed.
        unsafe {
            let start = get(self.1, &mut length);
            if length == 0 {
                &[]
            } else {
                slice::from_raw_parts(start, length)
            }
        }
    }

    pub fn name(self) -> &'a str {
        str::from_utf8(self.bytes(self.0.llvm.GetValueName2)).unwrap_or_default()
    }

    pub fn is(self, other: Self) -> bool {
        self.1 == other.1
    }

    pub fn kind(self) -> Kind<'a> {
        let Self(module @ &Module { llvm, .. }, it) = self;
        if call!(llvm, IsAInstruction(it)).is_null() {
            let is_variable = !call!(llvm, IsAGlobalVariable(it)).is_null();
            return match call!(llvm, IsAInlineAsm(it)).is_null() {
                false => Kind::Assembly(self.bytes(llvm.GetInlineAsmAsmString)),
                true if is_variable && call!(llvm, IsGlobalConstant(it)) != 0 => Kind::Constant,
                true => Kind::Other,
            };
        }
        let operand = |index| module.value(call!(llvm, GetOperand(it, index)));
        let size = |of: Self| {
            call!(
                llvm,
                StoreSizeOfType(
                    (llvm.GetModuleDataLayout)(module.module),
                    (llvm.TypeOf)(of.1)
                )
            )
        };
        let order = || call!(llvm, GetOrdering(it)).into();
        // The numbers are those of `LLVMOpcode`.
        match call!(llvm, GetInstructionOpcode(it)) {
            26 => Kind::Local,
            27 => Kind::Load {
                address: operand(0),
                size: size(self),
                order: order(),
                volatile: call!(llvm, GetVolatile(it)) != 0,
            },
            28 => Kind::Store {
                address: operand(1),
                size: size(operand(0)),
                order: order(),
            },
            29 => Kind::Offset { base: operand(0) },
            45 => {
                let last = call!(llvm, GetNumOperands(it)) as c_uint - 1;
                Kind::Call {
                    callee: operand(last),
                    arguments: (0..last).map(operand).collect(),
                }
            }
            55 if call!(llvm, IsAtomicSingleThread(it)) == 0 => Kind::Fence { order: order() },
            56 => Kind::Compare {
                address: operand(0),
                size: size(operand(1)),
                orders: [
                    call!(llvm, GetCmpXchgSuccessOrdering(it)).into(),
                    call!(llvm, GetCmpXchgFailureOrdering(it)).into(),
                ],
                weak: call!(llvm, GetWeak(it)) != 0,
            },
            57 => Kind::Modify {
                address: operand(0),
                size: size(operand(1)),
                order: order(),
            },
            _ => Kind::Other,
        }
    }

    /// Makes all that use this symbol use that one.
    pub fn replace_with(self, other: Self) {
        call!(self.0.llvm, ReplaceAllUsesWith(self.1, other.1));
    }
}

/// A function that is defined or declared.
#[derive(Clone, Copy)]
pub struct Function<'a>(Value<'a>);

impl<'a> Function<'a> {
    pub fn value(self) -> Value<'a> {
        self.0
    }

    pub fn instructions(self) -> Vec<Instruction<'a>> {
        let Value(module @ &Module { llvm, .. }, it) = self.0;
        let blocks = list(call!(llvm, GetFirstBasicBlock(it)), |it| {
            call!(llvm, GetNextBasicBlock(it))
        });
        let of = |block| {
            list(call!(llvm, GetFirstInstruction(block)), |it| {
                call!(llvm, GetNextInstruction(it))
            })
        };
        blocks
            .flat_map(of)
            .map(|it| Instruction(module.value(it)))
            .collect()
    }

    pub fn add_attribute(self, name: &str) {
        const OF_THE_FUNCTION: c_uint = c_uint::MAX;
        let Value(&Module { llvm, context, .. }, it) = self.0;
        let kind = call!(
            llvm,
            GetEnumAttributeKindForName(name.as_ptr().cast(), name.len())
        );
        assert!(kind != 0, "LLVM has no attribute {name}");
        let attribute = call!(llvm, CreateEnumAttribute(context, kind, 0));
        call!(llvm, AddAttributeAtIndex(it, OF_THE_FUNCTION, attribute));
    }
}

/// An instruction of a function.
#[derive(Clone, Copy)]
pub struct Instruction<'a>(Value<'a>);

impl<'a> Instruction<'a> {
    pub fn kind(self) -> Kind<'a> {
        self.0.kind()
    }

    /// The one that follows it in its block.
    pub fn next(self) -> Self {
        let Value(module, it) = self.0;
        let next = call!(module.llvm, GetNextInstruction(it));
        assert!(!next.is_null(), "it ends its block");
        Self(module.value(next))
    }

    /// Puts a call before it, at its line, and gives the call's 64 bits.
    pub fn call_first(self, function: Value<'a>, arguments: &[Value<'a>]) -> Value<'a> {
        let Value(module @ &Module { llvm, builder, .. }, it) = self.0;
        let values = Vec::from_iter(arguments.iter().map(|argument| argument.1));
        let types = Vec::from_iter(values.iter().map(|&value| call!(llvm, TypeOf(value))));
        let count = values.len() as c_uint;
        let signature = call!(
            llvm,
            FunctionType(module.integer_type(64), types.as_ptr(), count, 0)
        );
        call!(llvm, PositionBuilderBefore(builder, it));
        module.value(call!(
            llvm,
            BuildCall2(
                builder,
                signature,
                function.1,
                values.as_ptr(),
                count,
                NO_NAME
            )
        ))
    }

    /// Has this call go to another function.
    pub fn redirect(self, function: Value<'a>) {
        let Kind::Call { arguments, .. } = self.kind() else {
            panic!("it is no call")
        };
        call!(
            self.0.0.llvm,
            SetOperand(self.0.1, arguments.len() as c_uint, function.1)
        );
    }

    /// Follows this CAS with `function(whether it succeeded, argument)`, whose result then
    /// stands for whether it did.
    pub fn review_success(self, function: Value<'a>, argument: Value<'a>) {
        assert!(matches!(self.kind(), Kind::Compare { .. }));
        let (Value(module @ &Module { llvm, builder, .. }, it), next) = (self.0, self.next());
        let resize = |value, bits| {
            call!(
                llvm,
                BuildIntCast2(builder, value, module.integer_type(bits), 0, NO_NAME)
            )
        };
        call!(llvm, PositionBuilderBefore(builder, next.0.1));
        let success = call!(llvm, BuildExtractValue(builder, it, 1, NO_NAME));
        let verdict = next.call_first(function, &[module.value(resize(success, 64)), argument]);
        let verdict = resize(verdict.1, 1);
        let reviewed = call!(llvm, BuildInsertValue(builder, it, verdict, 1, NO_NAME));
        // All uses get the reviewed pair, and then the two that make it get the first one back.
        call!(llvm, ReplaceAllUsesWith(it, reviewed));
        call!(llvm, SetOperand(success, 0, it));
        call!(llvm, SetOperand(reviewed, 0, it));
    }
}
