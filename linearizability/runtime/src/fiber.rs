//! Threads that take turns on one thread of the system.
//!
//! A fiber has a stack, and it borrows the thread-locals of a real thread that does nothing else.
//! On x86-64 those are found through the register FS, which a switch sets. So each fiber has its
//! own at an address of their own, as locks that link them into lists need.

use std::ffi::c_void;
use std::mem::{self, MaybeUninit};
use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::heap;

/// The most threads of an execution.
pub const MOST: usize = 64;

const STACKS: usize = 0x2100_0000_0000;
const STACK_SIZE: usize = 8 << 20;

/// The end of each stack that cannot be touched, and the part above it that is kept for hooks.
const GUARD: usize = 64 << 10;
const RESERVE: usize = 256 << 10;

const ARCH_SET_FS: usize = 0x1002;
const ARCH_GET_FS: usize = 0x1003;

/// A place to switch to. It must not move, since the registers point into themselves.
pub struct Context {
    registers: libc::ucontext_t,
    thread_locals: usize,
}

fn own_thread_locals() -> usize {
    let mut address = 0_usize;
    // SAFETY: the call writes one word, to `address`.
    unsafe { libc::syscall(libc::SYS_arch_prctl, ARCH_GET_FS, &raw mut address) };
    address
}

impl Context {
    /// For the calling thread. It lasts as long as the process.
    pub fn of_this_thread() -> *mut Self {
        Self::new(own_thread_locals())
    }

    fn new(thread_locals: usize) -> *mut Self {
        // SAFETY: the registers are plain C data.
        let registers = unsafe { mem::zeroed() };
        Box::into_raw(Box::new(Self {
            registers,
            thread_locals,
        }))
    }

    /// Goes on where `to` was left, and returns when something switches to `from`.
    ///
    /// # Safety
    /// `from` must be the running context, and `to` one that was left or has been prepared.
    pub unsafe fn switch(from: *mut Self, to: *mut Self) {
        // SAFETY: the caller's promise. Each context is always run with the same thread-locals,
        // and the thread that lent them never touches them.
        unsafe {
            libc::syscall(libc::SYS_arch_prctl, ARCH_SET_FS, (*to).thread_locals);
            libc::swapcontext(&raw mut (*from).registers, &raw const (*to).registers);
        }
    }
}

pub struct Fiber {
    pub context: *mut Context,
    /// What `pthread_self` gives on it.
    pub id: libc::pthread_t,
    stack: Range<usize>,
}

/// Starts a thread that sleeps for ever, and gives it with the address of its thread-locals.
fn lender() -> (libc::pthread_t, usize) {
    static ADDRESS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn lend(_: *mut c_void) -> *mut c_void {
        ADDRESS.store(own_thread_locals(), SeqCst);
        loop {
            // SAFETY: it has no conditions. Unlike libc's `pause`, it touches no thread-local.
            unsafe {
                std::arch::asm!("syscall", inout("rax") libc::SYS_pause => _, out("rcx") _, out("r11") _)
            };
        }
    }
    let (mut id, mut all, mut own) = (0, MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each set is filled before it is read. The thread inherits a mask of all signals, so
    // that no handler runs on it.
    let error = unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), own.as_mut_ptr());
        let error = libc::pthread_create(&mut id, null_mut(), lend, null_mut());
        libc::pthread_sigmask(libc::SIG_SETMASK, own.as_ptr(), null_mut());
        error
    };
    assert!(error == 0, "cannot start a thread");
    loop {
        match ADDRESS.swap(0, SeqCst) {
            0 => std::thread::yield_now(),
            address => return (id, address),
        }
    }
}

/// The fibers of a process, by the number of the thread that each runs.
pub struct Fibers {
    pub stacks: Range<usize>,
    made: Vec<Fiber>,
}

impl Fibers {
    pub fn new() -> Self {
        Self {
            stacks: heap::map(STACKS, MOST * STACK_SIZE),
            made: Vec::new(),
        }
    }

    pub fn get(&self, thread: usize) -> &Fiber {
        &self.made[thread]
    }

    /// Has the thread's fiber call `entry` once it is switched to. What it was doing is dropped
    /// where it stands, with no destructor run.
    pub fn prepare(&mut self, thread: usize, entry: extern "C" fn()) {
        assert!(thread < MOST);
        while self.made.len() <= thread {
            let (start, (id, thread_locals)) =
                (self.stacks.start + self.made.len() * STACK_SIZE, lender());
            // SAFETY: that is part of the stacks, and not yet in use.
            unsafe { libc::mprotect(start as _, GUARD, libc::PROT_NONE) };
            let stack = start + GUARD..start + STACK_SIZE;
            self.made.push(Fiber {
                context: Context::new(thread_locals),
                id,
                stack,
            });
        }
        let Fiber { context, stack, .. } = &self.made[thread];
        // SAFETY: the context is never freed, and only this fiber has this stack. What
        // `getcontext` saves is redirected before anything switches to it.
        unsafe {
            let registers = &raw mut (**context).registers;
            libc::getcontext(registers);
            (*registers).uc_stack.ss_sp = stack.start as _;
            (*registers).uc_stack.ss_size = stack.len();
            libc::makecontext(registers, entry, 0);
        }
    }
}

impl Fiber {
    /// Whether a frame at this address leaves too little of the stack for a hook.
    pub fn overflows_at(&self, address: usize) -> bool {
        (self.stack.start - GUARD..self.stack.start + RESERVE).contains(&address)
    }

    /// Its registers and its frames. It must have been left by a switch.
    pub fn saved(&self) -> [Range<usize>; 2] {
        // SAFETY: the context is never freed, and nothing writes it while this runs.
        let registers = unsafe { &(*self.context).registers.uc_mcontext.gregs };
        let Range { start, end } = registers.as_ptr_range();
        [
            start as usize..end as usize,
            registers[libc::REG_RSP as usize] as usize..self.stack.end,
        ]
    }
}
