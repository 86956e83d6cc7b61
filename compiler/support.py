"""The functions that the IR of the front end leaves open, so that one IR serves every library."""

from compiler import BuildError
from compiler.platforms import Target

GIVE_WAY = "cpshave_give_way"
CHECK_INDEX = "cpshave_check_index"  # It takes the index, the length and the function's name.

_YIELDING = """
declare i32 @{call}()
define void @cpshave_give_way() alwaysinline {{
  call i32 @{call}()
  ret void
}}
"""
_TRUSTING = """
define void @cpshave_check_index(i64 %index, i64 %length, ptr %name) alwaysinline {
  ret void
}
"""
_CHECKING = r"""
@complaint = private constant [44 x i8] c"cpshave: index %ld is outside 0..%ld in %s\0A\00"
declare i32 @dprintf(i32, ptr, ...)
declare void @abort() noreturn
define internal void @complain(i64 %index, i64 %length, ptr %name) cold noinline noreturn {
  %last = sub i64 %length, 1
  call i32 (i32, ptr, ...) @dprintf(i32 2, ptr @complaint, i64 %index, i64 %last, ptr %name)
  call void @abort()
  unreachable
}
define void @cpshave_check_index(i64 %index, i64 %length, ptr %name) alwaysinline {
  %is_inside = icmp ult i64 %index, %length
  br i1 %is_inside, label %inside, label %outside
inside:
  ret void
outside:
  call void @complain(i64 %index, i64 %length, ptr %name)
  unreachable
}
"""


def support_ir(target: Target) -> str:
    is_windows = target.platform.system == "win32"
    if target.checked and is_windows:
        raise BuildError("kernels that check their indices cannot be built for Windows")
    yielding = _YIELDING.format(call="SwitchToThread" if is_windows else "sched_yield")
    return yielding + (_CHECKING if target.checked else _TRUSTING)
