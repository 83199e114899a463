package coding_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/iogate/iogate/internal/lib/coding"
)

func TestThousandsOfRepliesAtOnceAreAllGzipped(t *testing.T) {
	noise := make([]byte, 2<<10)
	rand.NewChaCha8([32]byte{}).Read(noise)
	body, begin := fmt.Appendf(nil, "%x", noise), make(chan struct{})
	var all sync.WaitGroup
	for range 8192 {
		all.Go(func() {
			<-begin
			out := coding.Gzip(body)
			defer out.Release()
			reader, err := gzip.NewReader(bytes.NewReader(out.B))
			if err != nil {
				t.Error(err)
			} else if got, _ := io.ReadAll(reader); !bytes.Equal(got, body) {
				t.Error("the body has changed")
			}
		})
	}
	close(begin)
	all.Wait()
}
