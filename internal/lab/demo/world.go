package demo

import (
	"context"
	_ "embed"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/offnet"
)

//go:embed demo.yaml
var settingsFile []byte

// world is the gateway and the simulated sides around it.
type world struct {
	gateway *gateway.Gateway
	lmr     *lmrsim.System
	mc      *mcsim.Server
	device  *offnetsim.Device
	groups  map[alert.Service]offnet.Group

	// silence is how long a device may go unheard before its contact is lost.
	silence time.Duration

	panel    panel
	arrivals chan arrival
	teardown []func()
}

func buildWorld(ctx context.Context, log zerolog.Logger) (*world, error) {
	w := &world{groups: map[alert.Service]offnet.Group{}, arrivals: make(chan arrival, 1024)}
	if err := w.build(ctx, log); err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

func (w *world) build(ctx context.Context, log zerolog.Logger) (err error) {
	dataDir, err := os.MkdirTemp("", "iwf-demo-")
	if err != nil {
		return err
	}
	w.onClose(func() { _ = os.RemoveAll(dataDir) })

	w.mc, err = mcsim.Start(mcsim.Config{Listen: loopback(5070), Members: []alert.ID{dispatcher}, Received: w.atServer, Called: w.callAtServer})
	if err != nil {
		return fmt.Errorf("starting the simulated MC server: %w", err)
	}
	w.onClose(func() { _ = w.mc.Close() })

	settings, err := config.Parse("demo.yaml", settingsFile, []string{
		"IWF_DATA_DIR=" + dataDir,
		"IWF_NATS_LISTEN=" + loopback(4222),
		"IWF_HTTP_LISTEN=" + loopback(8080),
		"IWF_MC_LISTEN=" + loopback(5060),
		"IWF_MC_SERVERS=sip:" + w.mc.Addr().String() + ";transport=tcp",
		"IWF_OFFNET_PORT=" + strconv.Itoa(multicastPort()),
	})
	if err != nil {
		return err
	}
	if w.gateway, err = gateway.Start(ctx, settings, log, gateway.WithDemoRoutes(w.panel.routes())); err != nil {
		return err
	}
	w.onClose(w.gateway.Close)
	if err := w.mc.SetGateway("sip:" + w.gateway.Addresses().SIP); err != nil {
		return err
	}
	if err := w.startDevice(settings); err != nil {
		return fmt.Errorf("starting the simulated off-network device: %w", err)
	}
	if err := w.startLMR(ctx); err != nil {
		return fmt.Errorf("starting the simulated LMR system: %w", err)
	}
	return nil
}

func (w *world) startDevice(settings *config.Config) (err error) {
	device := offnetsim.Config{Port: settings.Offnet.Port, User: rescuer, Organization: "Mountain Rescue", Heard: w.deviceEar()}
	device.TFE2, w.silence = settings.Offnet.TFE2, settings.Offnet.TFE1
	for _, group := range settings.Table.Groups() {
		w.groups[group.Service] = offnet.Group{Service: group.Service, ID: group.ID, Address: group.Multicast}
		device.Groups = append(device.Groups, w.groups[group.Service])
	}
	if w.device, err = offnetsim.Open(device); err == nil {
		w.onClose(func() { _ = w.device.Close() })
	}
	return err
}

func (w *world) startLMR(ctx context.Context) error {
	conn, err := nats.Connect(w.gateway.Addresses().NATS)
	if err != nil {
		return err
	}
	w.onClose(conn.Close)
	if w.lmr, err = lmrsim.Start(conn, "county"); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	w.onClose(cancel)
	go w.watchRadios(ctx)
	return nil
}

func (w *world) onClose(undo func()) { w.teardown = append(w.teardown, undo) }

func (w *world) close() {
	for _, undo := range slices.Backward(w.teardown) {
		undo()
	}
}

// loopback returns the usual address if it is free for TCP and UDP, and otherwise one with port 0.
func loopback(port int) string {
	address := "127.0.0.1:" + strconv.Itoa(port)
	listener, err := net.Listen("tcp", address)
	if err == nil {
		_ = listener.Close()
	}
	if err != nil || freeUDPPort(port) == 0 {
		return "127.0.0.1:0"
	}
	return address
}

// multicastPort avoids sharing a port, which would work, with another gateway's alerts.
func multicastPort() int {
	if port := freeUDPPort(offnet.DefaultPort); port != 0 {
		return port
	}
	return freeUDPPort(0)
}

// freeUDPPort returns the port that asking for this one gives, or 0 if it is taken.
func freeUDPPort(port int) int {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err != nil {
		return 0
	}
	defer func() { _ = conn.Close() }()
	return int(conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
}
