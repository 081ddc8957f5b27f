package e2e_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// smallDisk is a tmpfs in the mount namespace of a shell. Others reach it through /proc.
type smallDisk struct {
	t                *testing.T
	mountPoint, path string
	commands         io.Writer
	results          *bufio.Scanner
}

func newSmallDisk(t *testing.T) *smallDisk {
	shell := exec.Command("unshare", "--map-root-user", "--mount", "sh")
	commands, err := shell.StdinPipe()
	require.NoError(t, err)
	results, err := shell.StdoutPipe()
	require.NoError(t, err)
	d := &smallDisk{t: t, mountPoint: t.TempDir(), commands: commands, results: bufio.NewScanner(results)}
	if err := shell.Start(); err != nil {
		t.Skip("a small disk needs Linux's unshare:", err)
	}
	t.Cleanup(func() { _, _ = commands.Close(), shell.Wait() })
	if !d.mount("-t tmpfs -o size=8m tmpfs") {
		t.Skip("mounting a tmpfs in a namespace is not permitted here")
	}
	d.path = fmt.Sprintf("/proc/%d/root%s", shell.Process.Pid, d.mountPoint)
	return d
}

func (d *smallDisk) mount(arguments string) bool {
	fmt.Fprintf(d.commands, "mount %s '%s'; echo $?\n", arguments, d.mountPoint)
	return d.results.Scan() && d.results.Text() == "0"
}

// remount waits until no file is open for writing, if it has to.
func (d *smallDisk) remount(mode string) {
	eventually(d.t, "remount "+mode, func() bool { return d.mount("--options-mode ignore -o remount," + mode) })
}

func (d *smallDisk) fill() {
	file, err := os.OpenFile(filepath.Join(d.path, "filler"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	require.NoError(d.t, err)
	_, err = file.Write(make([]byte, 8<<20))
	require.ErrorIs(d.t, err, syscall.ENOSPC)
	require.NoError(d.t, file.Close())
}

func (d *smallDisk) free() { require.NoError(d.t, os.Remove(filepath.Join(d.path, "filler"))) }

func (r *rig) keepDataIn(folder string) { r.env = append(r.env, "IWF_DATA_DIR="+folder) }

func (r *rig) awaitDegraded(want bool) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint("degraded: ", want), func() bool {
		status, body := r.get("/readyz")
		return status == 200 && strings.Contains(body, "degraded") == want
	})
}

// alertUntilAWriteFails raises and cancels alerts until the journal needs a new page of the disk.
func (r *rig) alertUntilAWriteFails() {
	failures := func() int { return len(r.gateway.stderr.lines("data_dir cannot be written", "no space left")) }
	before, ctx := failures(), waitContext(r.t)
	for failures() == before {
		require.NoError(r.t, ctx.Err(), "the disk never filled")
		r.radioAlerts("3000", fireOps, nil)
		r.radioCancels("3000")
	}
}

func TestAFullOrReadOnlyDiskCostsNoAlertAndNoRestart(t *testing.T) {
	t.Parallel()
	disk, r := newSmallDisk(t), newRig(t)
	r.keepDataIn(disk.path)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.radioAlerts("1001", fireOps, nil)
	r.radioAlerts("2001", fireOps, nil)

	disk.fill()
	r.alertUntilAWriteFails()
	r.awaitDegraded(true)
	r.radioAlerts("1002", fireOps, nil)
	assert.True(t, slices.ContainsFunc(r.mc.Open(), func(a mcsim.Alert) bool { return a.User == chief }), "acknowledged only once delivered")
	r.radioCancels("2001")
	disk.remount("ro,size=32m")
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	assert.True(t, r.radiosGot(lmradapter.Down{MCID: medic}), "acknowledged only once delivered")

	// With no disk and no server, an alert can be neither stored nor delivered, so it is refused.
	require.NoError(t, r.mc.Close())
	reply, err := r.conn.RequestWithContext(waitContext(t), "lmr.county.up", []byte(`{"type":"alert","unit":"2002"}`))
	require.NoError(t, err)
	assert.Contains(t, string(reply.Data), alert.Overloaded)

	disk.remount("rw")
	r.awaitDegraded(false)
	disk.free()
	disk.remount("size=8m")
	disk.fill() // The gateway must recover from a second failure too.
	r.startServer(mcsim.Config{})
	r.alertUntilAWriteFails()
	r.awaitDegraded(true)
	disk.free()
	r.awaitDegraded(false)
	assert.Zero(t, r.conn.Stats().Reconnects, "the LMR system stayed connected")

	r.gateway.kill()
	r.startGateway()
	assert.Empty(t, r.gateway.stderr.lines("damaged"))
	for _, unit := range []string{"2001", "1001", "1002", "2002"} {
		r.radioCancels(unit)
	}
	for _, unit := range []string{"1001", "1002", "2002"} {
		r.radiosGet(lmradapter.Down{Request: lmradapter.TypeCancel, Unit: unit})
	}
	require.Zero(t, r.gateway.terminate())
	assert.Len(t, r.gateway.stderr.lines(`"message":"cancelled"`), 3, "2001 was known to be cancelled")
}

func TestAStartOnAFullOrReadOnlyDiskIsDegraded(t *testing.T) {
	t.Parallel()
	for cause, fault := range map[string]struct{ begin, end func(*smallDisk) }{
		"no space left": {(*smallDisk).fill, (*smallDisk).free},
		"read-only":     {func(d *smallDisk) { d.remount("ro") }, func(d *smallDisk) { d.remount("rw") }},
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			disk, temporary := newSmallDisk(t), t.TempDir()
			r, folder := newRig(t, "TMPDIR="+temporary), filepath.Join(disk.path, "data")
			r.keepDataIn(folder)
			r.startGateway()
			r.startLMR()
			r.radioAlerts("1001", fireOps, nil)
			r.gateway.kill()
			fault.begin(disk)
			before := contentsOf(t, folder)

			fresh := start(t, append(r.env, "IWF_DATA_DIR="+filepath.Join(disk.path, "new")), "run", "--config", r.config)
			assert.Equal(t, 1, fresh.exitCode(), "with nothing to read")
			fresh.logs("data_dir", cause)

			r.startServer(mcsim.Config{})
			r.startGateway()
			r.gateway.logs("data_dir cannot be written", cause)
			r.awaitDegraded(true)
			r.radioAlerts("1002", fireOps, nil)
			r.awaitOpenAtServer(engine1, chief)
			assert.Equal(t, before, contentsOf(t, folder))

			fault.end(disk)
			r.awaitDegraded(false)
			assert.Empty(t, contentsOf(t, temporary), "the temporary copy is gone")
			r.gateway.kill()
			r.startGateway()
			r.radioCancels("1001")
			r.radioCancels("1002")
			r.awaitOpenAtServer()
		})
	}
}

// contentsOf returns each file's content by its path in the folder, except the file that the
// gateway writes and removes to test the disk.
func contentsOf(t *testing.T, folder string) map[string]string {
	contents, files := map[string]string{}, os.DirFS(folder)
	require.NoError(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || path == "iwf.probe" {
			return err
		}
		content, err := fs.ReadFile(files, path)
		contents[path] = string(content)
		return err
	}))
	return contents
}

func TestDamageAfterACrashSparesTheAlertsAroundIt(t *testing.T) {
	t.Parallel()
	r, folder := newRig(t), t.TempDir()
	r.keepDataIn(folder)
	r.startGateway()
	r.startLMR()
	for _, unit := range []string{"1001", "2001", "1002"} {
		r.radioAlerts(unit, groups[0], nil)
	}
	r.gateway.kill()
	blocks, err := filepath.Glob(filepath.Join(folder, "jetstream", "*", "streams", "IWF_JOURNAL_*", "msgs", "*.blk"))
	require.NoError(t, err)
	require.Len(t, blocks, 1)
	block, err := os.ReadFile(blocks[0])
	require.NoError(t, err)
	block[bytes.Index(block, []byte("sip:2001@"))] ^= 1
	require.NoError(t, os.WriteFile(blocks[0], block, 0o600))

	r.startServer(mcsim.Config{})
	r.startGateway()
	r.gateway.logs(`"level":"error"`, "data_dir is damaged")
	r.gateway.logs(`"level":"error"`, "the journal is damaged")
	r.radioCancels("2001") // The damaged alert may have survived in a later write.
	r.awaitOpenAtServer(engine1, chief)
	kept := contentsOf(t, filepath.Join(folder, "damaged"))
	require.Len(t, kept, 1)
	for _, original := range kept {
		assert.Equal(t, string(block), original)
	}
}

func TestAnAlertLargerThanTheServersPayloadIsStored(t *testing.T) {
	t.Parallel()
	const maxPayload, members = 4096, 30
	server := startNATSServer(t, fmt.Sprint("max_payload: ", maxPayload))
	h := newStoredRig(t, t.TempDir())
	h.natsURL, h.env = server.ClientURL(), append(h.env, "IWF_NATS_URLS="+server.ClientURL())
	h.startServer(mcsim.Config{Timeout: waitLimit})
	h.startGateway()
	h.startLMR()
	member := func(i int) alert.ID { return alert.ID(fmt.Sprintf("sip:%0*d@mc.example.org", maxPayload/members, i)) }
	for i := range members {
		h.affiliate(member(i))
	}
	require.NoError(t, h.mc.Close())
	h.radioAlerts("1001", h.group, nil) // No server can confirm it, so the acknowledgement means that it is stored.
	h.gateway.kill()

	h.startServer(mcsim.Config{Timeout: waitLimit})
	h.startGateway()
	for i := range members {
		h.memberGets(member(i), mcside.Alert, engine1)
	}
}

func TestAFolderInUseOrOfANewerReleaseIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	r, folder := newRig(t), t.TempDir()
	r.keepDataIn(folder)
	r.startGateway()
	r.startLMR()
	other := newRig(t, "IWF_DATA_DIR="+folder)
	second := start(t, other.env, "run", "--config", other.config)
	assert.Equal(t, 1, second.exitCode())
	second.logs("data_dir "+folder, "in use by another iwf process")
	r.radioAlerts("1001", fireOps, nil)
	r.gateway.kill()

	format := filepath.Join(folder, "iwf.format")
	require.NoError(t, os.WriteFile(format, []byte("3\n"), 0o600))
	before := contentsOf(t, folder)
	older := start(t, r.env, "run", "--config", r.config)
	assert.Equal(t, 1, older.exitCode())
	older.logs("data_dir "+folder, "newer release")
	assert.Equal(t, before, contentsOf(t, folder))

	require.NoError(t, os.WriteFile(format, []byte("\x00"), 0o600))
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.gateway.logs("iwf.format is damaged")
	r.awaitOpenAtServer(engine1)
	assert.Equal(t, "2\n", contentsOf(t, folder)["iwf.format"])
}

// copyLiveFolder passes over a file that vanishes during the copy, as cp and rsync do.
func copyLiveFolder(t *testing.T, from, to string) {
	require.NoError(t, fs.WalkDir(os.DirFS(from), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.MkdirAll(filepath.Join(to, name), 0o700)
		}
		content, err := os.ReadFile(filepath.Join(from, name))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return errors.Join(err, os.WriteFile(filepath.Join(to, name), content, 0o600))
	}))
}

func TestACopyOfARunningGatewaysFolderRestoresIt(t *testing.T) {
	t.Parallel()
	r, folder, backup := newRig(t), t.TempDir(), t.TempDir()
	r.keepDataIn(folder)
	r.startGateway()
	r.startLMR()
	r.radioAlerts("1001", fireOps, nil)
	copyLiveFolder(t, folder, backup)
	r.radioAlerts("1002", fireOps, nil)
	r.gateway.kill()

	r.keepDataIn(backup)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.awaitOpenAtServer(engine1)
}
