//! The default memory limit, from what the system says the process may use.

use std::fs;
use std::sync::OnceLock;

/// For systems that do not describe their memory in the files below.
const FALLBACK: u64 = 4 << 30;

/// Each file, the words before the number in it, and the bytes in that number's unit.
const SOURCES: [(&str, &str, u64); 4] = [
    ("/proc/meminfo", "MemTotal:", 1024),
    ("/proc/self/limits", "Max address space", 1),
    ("/sys/fs/cgroup/memory.max", "", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
];

/// Half of the least of the machine's memory, the container's and the process's own cap.
pub(super) fn default_limit() -> usize {
    static LIMIT: OnceLock<usize> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let caps = SOURCES.iter().filter_map(|(file, prefix, unit)| {
            number_after(&fs::read_to_string(file).ok()?, prefix)?.checked_mul(*unit)
        });
        usize::try_from(caps.min().map_or(FALLBACK, |bytes| bytes / 2)).unwrap_or(usize::MAX / 4)
    })
}

fn number_after(text: &str, prefix: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(prefix))?.split_whitespace().next()?.parse().ok()
}
