package hooks

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/iogate/iogate/internal/lib/statefile"
)

const reopenInterval = 5 * time.Second

var errLaterFormat = errors.New("it is of a later release")

// open returns the database. One that is damaged is set aside, and a new one begun.
func (d *diskStore) open() (*bbolt.DB, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.db != nil || time.Since(d.openedAt) < reopenInterval {
		return d.db, d.openErr
	}
	db, err := d.openChecked()
	if isDamage(err) {
		if err = statefile.SetAside(d.path, err, d.log()); err == nil {
			db, err = d.openChecked()
		}
	}
	d.openedAt = time.Now()
	if err != nil {
		d.openErr = fmt.Errorf("%s cannot be opened (is another gateway using this stateDir?): %w", d.path, err)
		return nil, d.openErr
	}
	db.MaxBatchDelay = 500 * time.Microsecond
	d.db, d.openErr = db, nil
	return db, nil
}

// isDamage tells a fault of the file from one of the system, or from a lock on it.
func isDamage(err error) bool {
	_, ofSystem := errors.AsType[syscall.Errno](err)
	_, ofPath := errors.AsType[*fs.PathError](err)
	return err != nil && !ofSystem && !ofPath && !errors.Is(err, bolterrors.ErrTimeout) && !errors.Is(err, errLaterFormat)
}

// openChecked reads the whole file once. bbolt maps it into memory and trusts
// it, so a damaged page is a panic or a fault, at whatever moment it is touched.
func (d *diskStore) openChecked() (db *bbolt.DB, err error) {
	if err := os.MkdirAll(filepath.Dir(d.path), 0o700); err != nil {
		return nil, err
	}
	if info, err := os.Stat(d.path); err == nil && info.Size() == 0 {
		return nil, errors.New("it is empty")
	}
	var file *os.File
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			db, err = nil, errors.New("it is cut short, or a page of it is unreadable")
			_ = file.Close() // bbolt may still hold its own locks
		}
	}()
	db, err = bbolt.Open(d.path, 0o600, &bbolt.Options{Timeout: time.Millisecond, OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	}})
	if err != nil {
		return nil, err
	}
	if err = db.View(func(tx *bbolt.Tx) error { return readThrough(tx, file) }); err == nil {
		err = db.Update(d.prepare)
	}
	if err != nil {
		_ = db.Close()
		return nil, err
	}
	return db, nil
}

func readThrough(tx *bbolt.Tx, file *os.File) error {
	if info, err := file.Stat(); err == nil && info.Size() < tx.Size() {
		return errors.New("it is cut short")
	}
	var walk func(*bbolt.Bucket) error
	walk = func(bucket *bbolt.Bucket) error {
		return bucket.ForEachBucket(func(name []byte) error { return walk(bucket.Bucket(name)) })
	}
	return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error { return walk(bucket) })
}

func (d *diskStore) prepare(tx *bbolt.Tx) error {
	for _, name := range [][]byte{metaBucket, subscriptionsBucket, statusesBucket, eventsBucket, copiesBucket} {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	meta, events, copies := tx.Bucket(metaBucket), tx.Bucket(eventsBucket), tx.Bucket(copiesBucket)
	if found := string(meta.Get(formatKey)); found != "" && found != strconv.Itoa(format) {
		return fmt.Errorf("%w: it has format %s, and this release reads %d", errLaterFormat, found, format)
	}
	counted := events.ForEachBucket(func(id []byte) error {
		d.queued[string(id)] = events.Bucket(id).Stats().KeyN
		return nil
	})
	scheduled := copies.ForEachBucket(func(id []byte) error {
		return copies.Bucket(id).ForEach(func(event, _ []byte) error {
			d.copies.add(string(id), string(event))
			return nil
		})
	})
	return errors.Join(counted, scheduled, meta.Put(formatKey, []byte(strconv.Itoa(format))))
}
