package transport

import (
	"regexp"
	"strings"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

var errNoUSBIdentity error

var (
	// portsClass is GUID_DEVCLASS_PORTS.
	portsClass, _ = windows.GUIDFromString("{4d36e978-e325-11ce-bfc1-08002be10318}")
	// parentProperty is DEVPKEY_Device_Parent.
	parentProperty = windows.DEVPROPKEY{
		FmtID: windows.DEVPROPGUID{Data1: 0x4340a6c5, Data2: 0x93fa, Data3: 0x4706, Data4: [8]byte{0x97, 0x2c, 0x7b, 0x64, 0x80, 0x08, 0xa5, 0xa7}},
		PID:   8,
	}
)

// systemPorts stands in for the serial library's list, which loses or cuts a USB serial
// number that has more than letters and digits, such as an ESP32's MAC address.
func systemPorts() (ports []PortInfo, err error) {
	devices, err := windows.SetupDiGetClassDevsEx(&portsClass, "", 0, windows.DIGCF_PRESENT, 0, "")
	if err != nil {
		return nil, err
	}
	defer devices.Close()
	for i := 0; ; i++ {
		device, err := devices.EnumDeviceInfo(i)
		if err != nil { // there are no more
			return ports, nil
		}
		name := portName(devices, device)
		if !isCOM(name) { // the class has printer ports too
			continue
		}
		id, _ := devices.DeviceInstanceID(device)
		port := usbIdentity(id)
		if strings.Contains(id, "&MI_") { // one function of a composite device, which has the number
			property, _ := windows.SetupDiGetDeviceProperty(devices, device, &parentProperty)
			parent, _ := property.(string)
			port.SerialNumber = usbIdentity(parent).SerialNumber
		}
		product, _ := devices.DeviceRegistryProperty(device, windows.SPDRP_FRIENDLYNAME)
		port.Product, _ = product.(string)
		port.Name = name
		ports = append(ports, port)
	}
}

// portName returns "" for a device that has none.
func portName(devices windows.DevInfo, device *windows.DevInfoData) string {
	key, err := devices.OpenDevRegKey(device, windows.DICS_FLAG_GLOBAL, 0, windows.DIREG_DEV, windows.KEY_READ)
	if err != nil {
		return ""
	}
	defer registry.Key(key).Close()
	name, _, _ := registry.Key(key).GetStringValue("PortName")
	return name
}

// usbInstanceID matches USB\VID_303A&PID_1001\NUMBER, and FTDI's FTDIBUS\VID_0403+PID_6001+NUMBER\0000.
var usbInstanceID = regexp.MustCompile(`^(?:USB|FTDIBUS).*?VID_(....)[&+]PID_(....)(?:[\\+]([^\\]+))?`)

// usbIdentity reads a device's instance ID.
func usbIdentity(id string) PortInfo {
	match := usbInstanceID.FindStringSubmatch(id)
	if match == nil {
		return PortInfo{}
	}
	port := PortInfo{VID: strings.ToLower(match[1]), PID: strings.ToLower(match[2])}
	if strings.Count(match[3], "&") < 3 { // otherwise Windows made it up from the socket, for a device that has none
		port.SerialNumber = match[3]
	}
	return port
}
