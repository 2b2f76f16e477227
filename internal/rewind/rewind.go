// Package rewind reads the start of an input twice, even from a pipe.
package rewind

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"errors"
	"io"
	"os"
)

// Reader goes back to the start once. What it has read of a pipe waits in a
// temporary file, encrypted under a key that is only in memory.
type Reader struct {
	source io.Reader
	seeker io.Seeker // nil for a pipe
	start  int64

	spool  *os.File
	key    cipher.Block
	writer io.Writer
}

// New wraps an input. Reading a pipe gives up when ctx ends.
func New(ctx context.Context, source io.Reader) *Reader {
	if seeker, ok := source.(io.Seeker); ok {
		if start, err := seeker.Seek(0, io.SeekCurrent); err == nil {
			return &Reader{source: source, seeker: seeker, start: start}
		}
	}
	out, in := io.Pipe()
	stop := context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.CopyBuffer(struct{ io.Writer }{in}, struct{ io.Reader }{source}, make([]byte, 1<<20))
		in.CloseWithError(err)
	}()
	return &Reader{source: out}
}

func (r *Reader) stream() cipher.Stream { return cipher.NewCTR(r.key, make([]byte, aes.BlockSize)) }

func (r *Reader) Read(p []byte) (n int, err error) {
	if r.seeker != nil {
		return r.source.Read(p)
	}
	if r.spool == nil {
		key := make([]byte, 32)
		_, _ = rand.Read(key) // never fails
		if r.key, err = aes.NewCipher(key); err != nil {
			return 0, err
		}
		if r.spool, err = os.CreateTemp("", "tokenlake-"); err != nil {
			return 0, err
		}
		_ = os.Remove(r.spool.Name()) // where an open file cannot be removed, Close does it
		r.writer = cipher.StreamWriter{S: r.stream(), W: r.spool}
	}
	return io.TeeReader(r.source, r.writer).Read(p)
}

// Rewind returns the whole input from its start.
func (r *Reader) Rewind() (io.Reader, error) {
	if r.seeker != nil {
		_, err := r.seeker.Seek(r.start, io.SeekStart)
		return r.source, err
	}
	if r.spool == nil {
		return r.source, nil
	}
	_, err := r.spool.Seek(0, io.SeekStart)
	return io.MultiReader(cipher.StreamReader{S: r.stream(), R: r.spool}, r.source), err
}

// Close drops the temporary file and stops reading a pipe.
func (r *Reader) Close() (err error) {
	if pipe, ok := r.source.(*io.PipeReader); ok {
		err = pipe.Close()
	}
	if r.spool != nil {
		err = errors.Join(err, r.spool.Close())
		_ = os.Remove(r.spool.Name()) // mostly gone already
	}
	return err
}
