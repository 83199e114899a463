//go:build unix

package testkit

import (
	"os/exec"
	"syscall"
)

func (u ordinaryUser) runs(cmd *exec.Cmd) *exec.Cmd {
	if u.isOther {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(u.uid), Gid: uint32(u.gid)}}
	}
	return cmd
}
