package bus

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
)

// The files of the data folder, beside JetStream's own.
const (
	lockFile = "iwf.lock"
	// formatFile holds a number. A release that stores what older ones cannot read raises it first.
	formatFile = "iwf.format"
	// endsFile holds each stream's last sequence number. Without it, a stream that has lost its newest
	// messages would look as if they had never been written.
	endsFile      = "iwf.ends"
	probeFile     = "iwf.probe"
	damagedFolder = "damaged"
)

const (
	folderFormat = 2
	// probeSize is the free space without which the disk counts as full.
	probeSize = 1 << 20
)

func streamsFolder(folder string) string {
	return filepath.Join(folder, server.JetStreamStoreDir, server.DEFAULT_GLOBAL_ACCOUNT, "streams")
}

// lockFolder keeps a second process out of the folder, which the NATS server does not do itself. It
// refuses a folder that a newer release has written, and changes nothing in it.
func lockFolder(folder string, log zerolog.Logger) (*flock.Flock, error) {
	if folder == "" {
		return nil, errors.New("the embedded NATS server needs a data_dir")
	}
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, fmt.Errorf("create data_dir %s: %w", folder, err)
	}
	format, err := readFormat(folder)
	switch {
	case format > folderFormat:
		return nil, fmt.Errorf("data_dir %s was written by a newer release of iwf: its %s says %d and this release reads format %d. "+
			"Nothing was changed: run that release, or restore a backup from before it", folder, formatFile, format, folderFormat)
	case errors.Is(err, strconv.ErrSyntax):
		// Each record states its format too, so this is no reason to stay down.
		log.Error().Str("data_dir", folder).Msg(formatFile + " is damaged, and will be written again")
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("read data_dir %s: %w", folder, err)
	}
	lock := flock.New(filepath.Join(folder, lockFile))
	locked, err := lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("lock data_dir %s: %w", folder, err)
	case !locked:
		return nil, fmt.Errorf("data_dir %s is in use by another iwf process: stop that one, or choose another data_dir", folder)
	}
	return lock, nil
}

func readFormat(folder string) (int, error) {
	text, err := os.ReadFile(filepath.Join(folder, formatFile))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

// prepareFolder proves that the folder can be written, and makes it fit for JetStream to open.
func prepareFolder(folder string, log zerolog.Logger) error {
	probe := filepath.Join(folder, probeFile)
	err := writeSynced(probe, make([]byte, probeSize))
	_ = os.Remove(probe) // The next probe overwrites one that stays.
	if err != nil {
		return err
	}
	if format, _ := readFormat(folder); format != folderFormat {
		if err := writeSynced(filepath.Join(folder, formatFile), fmt.Appendln(nil, folderFormat)); err != nil {
			return err
		}
	}
	return repairStreams(folder, log)
}

func writeSynced(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Sync(), file.Close())
}

// streamEnds holds the last sequence of each stream, by name.
type streamEnds map[string]uint64

// readEnds returns nil if the file cannot be read. The file serves only to detect a loss, so it is not
// synced and may be missing.
func readEnds(folder string) streamEnds {
	var ends streamEnds
	text, err := os.ReadFile(filepath.Join(folder, endsFile))
	if err != nil {
		return nil
	}
	if err := json.Unmarshal(text, &ends); err != nil {
		return nil
	}
	return ends
}

// write works in place, so that it needs no new space and a crash does not leave the file empty.
func (e streamEnds) write(folder string) error {
	text, err := json.Marshal(e)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(folder, endsFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Truncate(int64(len(text))), file.Close())
}
