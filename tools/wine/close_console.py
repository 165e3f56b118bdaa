"""Does to the process with the window "ramand" what Windows does when its console is closed.

Wine's own console does not: it starts a thread there at CtrlRoutine, which calls the handlers, and
ends the process when that returns or after 5 s.
"""

import ctypes
import sys
from ctypes import byref, c_ulong, c_void_p

kernel32, user32 = ctypes.windll.kernel32, ctypes.windll.user32
user32.GetWindowThreadProcessId(user32.FindWindowW(None, "ramand"), byref(number := c_ulong()))
process = kernel32.OpenProcess(0x1FFFFF, False, number)
routine = ctypes.cast(ctypes.windll.kernelbase.CtrlRoutine, c_void_p)
thread = kernel32.CreateRemoteThread(process, None, 0, routine, int(sys.argv[1]), 0, None)
assert thread, ctypes.WinError()
kernel32.WaitForSingleObject(thread, 5000)
kernel32.TerminateProcess(process, 1)
