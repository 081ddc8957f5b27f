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

// mendStreams takes damage out of the files before JetStream sees them. Left to
// itself, JetStream cuts a block off at the first bad byte, which destroys up to
// 8 MB of good records after it, and then goes on as if they had never been written.
func mendStreams(folder string, log zerolog.Logger) error {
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
		if ends[stream.Name()], err = (mender{folder, stream.Name(), log, buffer}).mend(); err != nil {
			return err
		}
	}
	for stream, written := range readEnds(folder) {
		if found := ends[stream]; found < written {
			log.Error().Str("stream", stream).
				Str("detail", fmt.Sprintf("the newest messages, %d to %d, are missing", found+1, written)).Msg(damageMessage)
		}
	}
	return ends.write(folder)
}

// listFolder takes a missing folder for an empty one.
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

// mender works on one stream.
type mender struct {
	folder, stream string
	log            zerolog.Logger
	// buffer holds one block after another.
	buffer *bytes.Buffer
}

func (m mender) path(parts ...string) string {
	return filepath.Join(streamsFolder(m.folder), m.stream, filepath.Join(parts...))
}

// mend returns the last sequence that the stream holds.
func (m mender) mend() (last uint64, err error) {
	// The index may describe records that are gone. JetStream rebuilds it from the blocks.
	if err := unlessMissing(os.Remove(m.path("msgs", "index.db"))); err != nil {
		return 0, err
	}
	files, err := listFolder(m.path("msgs"))
	if err != nil {
		return 0, err
	}
	for _, file := range files {
		if number, isBlock := strings.CutSuffix(file.Name(), ".blk"); isBlock {
			end, err := m.mendBlock(m.path("msgs", file.Name()), number)
			if err != nil {
				return 0, err
			}
			last = max(last, end)
		}
	}
	return last, m.mendSettings()
}

// readBlock returns bytes that last until its next call.
func (m mender) readBlock(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0) // JetStream will need to write to it.
	if err != nil {
		return nil, err
	}
	m.buffer.Reset()
	_, err = m.buffer.ReadFrom(file)
	return m.buffer.Bytes(), errors.Join(err, file.Close())
}

func (m mender) mendBlock(path, number string) (last uint64, err error) {
	block, err := m.readBlock(path)
	if err != nil {
		return 0, err
	}
	intact, last := siftBlock(block, newHash(m.stream+"-"+number))
	if len(intact) == len(block) {
		return last, nil
	}
	original, mended := m.backupPath(path), path+".mended"
	err = errors.Join(os.MkdirAll(filepath.Dir(original), 0o700), writeSynced(original, block), writeSynced(mended, intact))
	if err == nil {
		err = os.Rename(mended, path)
	}
	if err != nil {
		_, _ = os.Remove(original), os.Remove(mended) // The block itself is as it was.
		return 0, err
	}
	m.log.Error().Str("file", path).Str("original", original).
		Str("detail", fmt.Sprintf("%d of its %d bytes were damaged, or part of an unfinished write", len(block)-len(intact), len(block))).Msg(damageMessage)
	return last, nil
}

// backupPath is where a damaged file is kept for whoever wants to examine it.
func (m mender) backupPath(path string) string {
	return filepath.Join(m.folder, damagedFolder, fmt.Sprintf("%s-%s-%s", time.Now().UTC().Format("20060102T150405.000"), m.stream, filepath.Base(path)))
}

// mendSettings removes a stream's settings if they are damaged. The stream's owner
// then creates it again, and JetStream takes in the blocks that it finds.
func (m mender) mendSettings() error {
	settingsPath, sumPath := m.path(server.JetStreamMetaFile), m.path(server.JetStreamMetaFileSum)
	settings, settingsErr := os.ReadFile(settingsPath)
	sum, sumErr := os.ReadFile(sumPath)
	if err := errors.Join(unlessMissing(settingsErr), unlessMissing(sumErr)); err != nil {
		return err
	}
	checksum := newHash(m.stream)
	checksum.Write(settings)
	if hex.EncodeToString(checksum.Sum(nil)) == string(sum) {
		return nil
	}
	m.log.Warn().Str("file", settingsPath).Msg("a stream's settings are damaged or missing, and will be written again; no record is affected")
	return errors.Join(unlessMissing(os.Remove(settingsPath)), unlessMissing(os.Remove(sumPath)))
}
