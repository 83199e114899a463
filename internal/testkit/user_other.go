//go:build !unix

package testkit

import "os/exec"

func (ordinaryUser) runs(cmd *exec.Cmd) *exec.Cmd { return cmd }
