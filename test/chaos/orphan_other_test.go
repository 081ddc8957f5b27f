//go:build !linux

package chaos_test

import "syscall"

var dieWithParent *syscall.SysProcAttr
