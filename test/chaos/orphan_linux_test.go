package chaos_test

import "syscall"

// dieWithParent ends a process even if the run is killed or times out.
var dieWithParent = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
