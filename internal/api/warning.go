package api

import (
	"cmp"
	"strconv"
	"strings"
)

// WarningCode names a kind of warning.
type WarningCode string

// The codes. docs/warnings.md explains each.
const (
	WarnLinkDown        WarningCode = "link-down"
	WarnNoServer        WarningCode = "no-server"
	WarnLoginRefused    WarningCode = "login-refused"
	WarnNotAffiliated   WarningCode = "not-affiliated"
	WarnBridge          WarningCode = "bridge"
	WarnPowerSave       WarningCode = "power-save"
	WarnReversePath     WarningCode = "reverse-path"
	WarnPortTaken       WarningCode = "port-taken"
	WarnSendFailed      WarningCode = "send-failed"
	WarnNoVoice         WarningCode = "no-voice"
	WarnNoFloorControl  WarningCode = "no-floor-control"
	WarnNoAnnouncement  WarningCode = "no-announcement"
	WarnClonedUser      WarningCode = "cloned-user"
	WarnClonedPeer      WarningCode = "cloned-peer"
	WarnOtherDialect    WarningCode = "other-dialect"
	WarnOtherPort       WarningCode = "other-port"
	WarnOtherGroupID    WarningCode = "other-group-id"
	WarnSharedAddress   WarningCode = "shared-address"
	WarnCodec           WarningCode = "codec"
	WarnAudioDevice     WarningCode = "audio-device"
	WarnSilentMic       WarningCode = "silent-microphone"
	WarnVolumeZero      WarningCode = "volume-zero"
	WarnPanel           WarningCode = "panel"
	WarnKeyMismatch     WarningCode = "key-mismatch"
	WarnKeyInvalid      WarningCode = "key-invalid"
	WarnKeyExpiring     WarningCode = "key-expiring"
	WarnOverlay         WarningCode = "overlay"
	WarnPrivateKey      WarningCode = "private-key"
	WarnFloorClear      WarningCode = "floor-clear"
	WarnSetting         WarningCode = "setting"
	WarnEmergencyButton WarningCode = "emergency-button"
	WarnReload          WarningCode = "reload"
	WarnStorage         WarningCode = "storage"
	WarnPosition        WarningCode = "position"
	WarnMetrics         WarningCode = "metrics"
)

// Severity says how much a warning matters.
type Severity string

// The severities.
const (
	Serious Severity = "serious" // the user may not be heard, or may not hear
	Minor   Severity = "minor"
)

// Warning is something wrong with the radio, and what to do about it.
type Warning struct {
	Code     WarningCode `json:"code"`
	Severity Severity    `json:"severity"`
	Problem  string      `json:"problem"`
	Remedy   string      `json:"remedy"`
}

// WarningKinds gives each code its severity, and the remedy for a message that names none.
var WarningKinds = map[WarningCode]Warning{
	WarnLinkDown:        {Severity: Serious, Remedy: "check the cable or the Wi-Fi, and link.interface"},
	WarnNoServer:        {Severity: Serious, Remedy: "check the network, network.server, and that the server runs"},
	WarnLoginRefused:    {Severity: Serious, Remedy: "check user.id and network.password against the server's roster"},
	WarnBridge:          {Severity: Serious, Remedy: "check the rights of the bridge and of that user in the server's roster"},
	WarnNotAffiliated:   {Severity: Serious, Remedy: "check the group's id and its members in the server's roster"},
	WarnPowerSave:       {Severity: Minor, Remedy: "turn power saving off"},
	WarnReversePath:     {Severity: Minor, Remedy: "give every radio an address in one subnet"},
	WarnPortTaken:       {Severity: Serious, Remedy: "stop the program that holds the port, or choose another"},
	WarnSendFailed:      {Severity: Serious, Remedy: "check the firewall and the interface"},
	WarnNoVoice:         {Severity: Serious, Remedy: "open the voice port in the firewall"},
	WarnNoFloorControl:  {Severity: Minor, Remedy: "open the floor control port in the firewall"},
	WarnNoAnnouncement:  {Severity: Serious, Remedy: "open link.port in the firewall"},
	WarnClonedUser:      {Severity: Serious, Remedy: "give each radio a user.id of its own"},
	WarnClonedPeer:      {Severity: Minor, Remedy: "give each radio a user.id and an address of its own"},
	WarnOtherDialect:    {Severity: Serious, Remedy: "give every radio the same link.dialect"},
	WarnOtherPort:       {Severity: Serious, Remedy: "give every radio the same link.port"},
	WarnOtherGroupID:    {Severity: Serious, Remedy: "write the group's id alike on every radio"},
	WarnSharedAddress:   {Severity: Serious, Remedy: "give one of the groups another address"},
	WarnCodec:           {Severity: Serious, Remedy: "install the codec's library, or give every radio the same audio.codec"},
	WarnAudioDevice:     {Severity: Serious, Remedy: "check the device: `mcpttctl doctor` lists the sound cards"},
	WarnSilentMic:       {Severity: Serious, Remedy: "plug it in, unmute it with alsamixer, and check audio.capture"},
	WarnVolumeZero:      {Severity: Minor, Remedy: "run `mcpttctl volume 100`"},
	WarnPanel:           {Severity: Serious, Remedy: "check the wiring: `mcpttctl doctor --watch` shows the levels"},
	WarnKeyMismatch:     {Severity: Serious, Remedy: "give every radio of the group the same key file"},
	WarnKeyInvalid:      {Severity: Serious, Remedy: "check the date, or provide new key files and reload"},
	WarnKeyExpiring:     {Severity: Minor, Remedy: "provide a new key file and reload"},
	WarnOverlay:         {Severity: Minor, Remedy: "turn the overlay off, and erase again"},
	WarnPrivateKey:      {Severity: Serious, Remedy: "check both radios' dates and identity files"},
	WarnFloorClear:      {Severity: Minor, Remedy: "check server.identity in the roster, or set security.floor to off"},
	WarnSetting:         {Severity: Minor, Remedy: "correct or remove the setting"},
	WarnEmergencyButton: {Severity: Serious, Remedy: "allow alerts or emergency calls"},
	WarnReload:          {Severity: Minor, Remedy: "run `mcpttd check`, correct the file and reload"},
	WarnStorage:         {Severity: Minor, Remedy: "make room, and check that the folder can be written"},
	WarnPosition:        {Severity: Minor, Remedy: "check gpsd and its receiver"},
	WarnMetrics:         {Severity: Minor, Remedy: "check metrics.address"},
}

// NewWarning takes a message that may have its own remedy after a semicolon.
func NewWarning(code WarningCode, message string) Warning {
	kind := WarningKinds[code]
	problem, remedy, _ := strings.Cut(message, "; ")
	return Warning{code, kind.Severity, problem, cmp.Or(remedy, kind.Remedy)}
}

func (w Warning) String() string { return w.Problem + "; " + w.Remedy }

// Quote keeps a peer's text from being read as the remedy in a warning's message.
func Quote[T ~string](text T) string {
	return strings.ReplaceAll(strconv.Quote(string(text)), "; ", `;\x20`)
}
