package testbed

import (
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/offnet"
)

// Device is a simulated off-network device that can be switched off and on again. Its own
// methods are for one goroutine at a time.
type Device struct {
	*offnetsim.Device
	config  offnetsim.Config
	running bool
}

// StartDevice switches the simulated off-network device on.
func (b *Testbed) StartDevice(config offnetsim.Config) error {
	device := &Device{config: config}
	if err := device.Recover(); err != nil {
		return err
	}
	b.Device = device
	b.onClose(func() { _ = device.Stop() })
	return nil
}

// Stop switches the device off, without cancelling its alerts.
func (d *Device) Stop() error {
	d.running = false
	return d.Close()
}

// Recover ends every fault. A device that was switched off comes back remembering nothing.
func (d *Device) Recover() error {
	if d.running {
		d.LoseNext(0)
		return nil
	}
	device, err := offnetsim.Open(d.config)
	if err != nil {
		return err
	}
	d.Device, d.running = device, true
	return nil
}

// OffnetGroup returns a group of the mapping as a device knows it.
func OffnetGroup(group mapping.Group) offnet.Group {
	return offnet.Group{Service: group.Service, ID: group.ID, Address: group.Multicast}
}

// OffnetGroups returns every group of a mapping that has a multicast address.
func OffnetGroups(table *mapping.Table) (groups []offnet.Group) {
	for _, group := range table.Groups() {
		if group.Multicast.IsValid() {
			groups = append(groups, OffnetGroup(group))
		}
	}
	return groups
}
