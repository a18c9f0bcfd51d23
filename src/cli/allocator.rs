//! The program's allocator: `mimalloc`, with huge pages for the commands that go through much memory.
//!
//! A third of a large load's time otherwise goes to page faults, and its hash tables miss the TLB at every probe.
//! A short command is slower with huge pages, since each must be cleared whole, so they start only after a while.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use mimalloc::MiMalloc;

const HUGE_PAGE: usize = 2 << 20;
/// Smaller blocks mostly reuse memory that a large one has marked.
const LARGE_BLOCK: usize = 256 << 10;
/// Huge pages start once large blocks of this size between them have been asked for.
const BYTES_BEFORE_HUGE_PAGES: usize = 48 << 20;

static IS_BULK: AtomicBool = AtomicBool::new(false);
static LARGE_BYTES: AtomicUsize = AtomicUsize::new(0);

pub struct Allocator;

/// Tunes the allocator for a command, which may write in bulk.
pub fn tune(is_bulk: bool) {
    unsafe extern "C" {
        safe fn mi_option_set_default(option: c_int, value: c_long);
    }
    /// `mi_option_purge_delay`: for how many milliseconds freed memory is kept. The next part of a load wants it back,
    /// and so does a table that has outgrown its last block.
    const PURGE_DELAY: c_int = 15;
    mi_option_set_default(PURGE_DELAY, 1000);
    IS_BULK.store(is_bulk, Relaxed);
}

#[inline]
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE_BLOCK
        && IS_BULK.load(Relaxed)
        && LARGE_BYTES.fetch_add(size, Relaxed) >= BYTES_BEFORE_HUGE_PAGES
    {
        let before = block.addr() % HUGE_PAGE;
        let (start, length) = (block.wrapping_sub(before), (before + size).next_multiple_of(HUGE_PAGE));
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no content and no permission, whatever lies in the range. It may fail, harmlessly.
        unsafe {
            libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE);
        }
        let _ = (start, length);
    }
    block
}

// SAFETY: each call goes to `MiMalloc` as it came, and gives back what that gives.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advise(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() < LARGE_BLOCK || !IS_BULK.load(Relaxed) {
            return unsafe { MiMalloc.alloc_zeroed(layout) };
        }
        // The advice must come before the first touch.
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advise(unsafe { MiMalloc.realloc(block, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
