"""Checked calls of the compiled core, and the threads that they run on."""

from corutv._kernels.buffers import round_up
from corutv._kernels.threads import own_threads, run_parallel, split_range, thread_count

__all__ = ["own_threads", "round_up", "run_parallel", "split_range", "thread_count"]
