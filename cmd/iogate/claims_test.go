package main

import (
	"fmt"
	"testing"
)

func TestAClaimIsJSONOrText(t *testing.T) {
	got, err := parseClaims([]string{"n=7", `s="7"`, "t=a=b,c", "e=", "l=1", "l=x", `o={"a":true}`})
	if want := `map[e:"" l:[1,"x"] n:7 o:{"a":true} s:"7" t:"a=b,c"]`; err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v", got, err)
	}
}
