package bus

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
)

const damageMessage = "data_dir is damaged: an alert or a cancel may be missing; the rest is kept"

// repairStreams takes damage out of the files before JetStream sees them. Left to
// itself, JetStream cuts a block off at the first bad byte, which destroys up to
// 8 MB of good records after it, and then goes on as if they had never been written.
func repairStreams(folder string, log zerolog.Logger) error {
	streams, err := listFolder(streamsFolder(folder))
	if err != nil {
		return err
	}
	ends := streamEnds{}
	buffer := bytes.NewBuffer(make([]byte, 0, server.FileStoreMaxBlkSize+bytes.MinRead))
	for _, stream := range streams {
		if !stream.IsDir() {
			continue
		}
		repairer := streamRepairer{folder, stream.Name(), log, buffer}
		last, err := repairer.repair()
		if err != nil {
			return err
		}
		ends[stream.Name()] = last
	}
	for stream, written := range readEnds(folder) {
		if found := ends[stream]; found < written {
			log.Error().Str("stream", stream).
				Str("detail", fmt.Sprintf("the newest messages, %d to %d, are missing", found+1, written)).Msg(damageMessage)
		}
	}
	return ends.write(folder)
}

// listFolder treats a missing folder as an empty one.
func listFolder(folder string) ([]fs.DirEntry, error) {
	entries, err := os.ReadDir(folder)
	return entries, unlessMissing(err)
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// streamRepairer repairs the files of one stream.
type streamRepairer struct {
	folder, stream string
	log            zerolog.Logger
	// buffer is reused for each block.
	buffer *bytes.Buffer
}

func (r streamRepairer) path(parts ...string) string {
	return filepath.Join(streamsFolder(r.folder), r.stream, filepath.Join(parts...))
}

// repair removes the damage from the stream's files, and returns the last sequence that the stream holds.
func (r streamRepairer) repair() (last uint64, err error) {
	// The index may describe records that are gone. JetStream rebuilds it from the blocks.
	if err := unlessMissing(os.Remove(r.path("msgs", "index.db"))); err != nil {
		return 0, err
	}
	files, err := listFolder(r.path("msgs"))
	if err != nil {
		return 0, err
	}
	for _, file := range files {
		if number, isBlock := strings.CutSuffix(file.Name(), ".blk"); isBlock {
			end, err := r.repairBlock(r.path("msgs", file.Name()), number)
			if err != nil {
				return 0, err
			}
			last = max(last, end)
		}
	}
	return last, r.removeDamagedSettings()
}

// readBlock returns a block's content, which is valid until the next call.
func (r streamRepairer) readBlock(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0) // JetStream will need to write to it.
	if err != nil {
		return nil, err
	}
	r.buffer.Reset()
	_, err = r.buffer.ReadFrom(file)
	return r.buffer.Bytes(), errors.Join(err, file.Close())
}

func (r streamRepairer) repairBlock(path, number string) (last uint64, err error) {
	block, err := r.readBlock(path)
	if err != nil {
		return 0, err
	}
	intact, last := intactRecords(block, newHash(r.stream+"-"+number))
	if len(intact) == len(block) {
		return last, nil
	}
	original, repaired := r.backupPath(path), path+".mended"
	err = errors.Join(os.MkdirAll(filepath.Dir(original), 0o700), writeSynced(original, block), writeSynced(repaired, intact))
	if err == nil {
		err = os.Rename(repaired, path)
	}
	if err != nil {
		_, _ = os.Remove(original), os.Remove(repaired) // The block itself is as it was.
		return 0, err
	}
	r.log.Error().Str("file", path).Str("original", original).
		Str("detail", fmt.Sprintf("%d of its %d bytes were damaged, or part of an unfinished write", len(block)-len(intact), len(block))).Msg(damageMessage)
	return last, nil
}

// backupPath is where a damaged file is kept for whoever wants to examine it.
func (r streamRepairer) backupPath(path string) string {
	return filepath.Join(r.folder, damagedFolder, fmt.Sprintf("%s-%s-%s", time.Now().UTC().Format("20060102T150405.000"), r.stream, filepath.Base(path)))
}

// removeDamagedSettings removes a stream's settings if their checksum is wrong. The journal or the history
// then creates the stream again, and JetStream adopts the blocks that it finds.
func (r streamRepairer) removeDamagedSettings() error {
	settingsPath, sumPath := r.path(server.JetStreamMetaFile), r.path(server.JetStreamMetaFileSum)
	settings, settingsErr := os.ReadFile(settingsPath)
	sum, sumErr := os.ReadFile(sumPath)
	if err := errors.Join(unlessMissing(settingsErr), unlessMissing(sumErr)); err != nil {
		return err
	}
	checksum := newHash(r.stream)
	checksum.Write(settings)
	if hex.EncodeToString(checksum.Sum(nil)) == string(sum) {
		return nil
	}
	r.log.Warn().Str("file", settingsPath).Msg("a stream's settings are damaged or missing, and will be written again; no record is affected")
	return errors.Join(unlessMissing(os.Remove(settingsPath)), unlessMissing(os.Remove(sumPath)))
}
