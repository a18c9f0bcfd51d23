//! Runs a loop with the widest vector instructions that the processor has, chosen at run time.
//!
//! A kernel is written once, as a plain loop with no branch for each item. [`Simd::run`] compiles it twice: for any
//! processor, and for x86 with AVX2. Other processors have their vector instructions in the first form already.

/// Which instructions kernels may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Simd {
    /// True only if the processor has every feature that `with_avx2` enables.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    avx2: bool,
}

impl Simd {
    /// What every processor can run.
    pub const PORTABLE: Self = Self { avx2: false };

    /// The best that this processor can run.
    #[inline]
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        let avx2 = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("popcnt");
        #[cfg(not(target_arch = "x86_64"))]
        let avx2 = false;
        Self { avx2 }
    }

    /// For the few loops that are written in vector instructions.
    #[cfg(target_arch = "x86_64")]
    pub fn has_avx2(self) -> bool {
        self.avx2
    }

    /// Only code that is inlined gains, so the closure and what it calls are `#[inline(always)]`.
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            #[target_feature(enable = "avx2,bmi1,bmi2,fma,popcnt")]
            fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
                kernel()
            }
            // SAFETY: `detect` found each of these features.
            return unsafe { with_avx2(kernel) };
        }
        kernel()
    }
}

/// Asks for the memory at an address, ahead of a read. The address need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}
