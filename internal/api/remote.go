package api

// RemoteRequest is something that one user asks of another's radio, and that
// its user has no say in.
type RemoteRequest string

// The remote requests.
const (
	RemoteAmbientListen RemoteRequest = "ambient-listen" // send what the microphone hears
	RemoteAmbientSend   RemoteRequest = "ambient-send"   // play what the caller's microphone hears
	RemoteForcedAnswer  RemoteRequest = "forced-answer"
	RemoteCall          RemoteRequest = "remote-call" // place a private call
)

// AmbientRole is a radio's part in an ambient listening call.
type AmbientRole string

// The roles.
const (
	AmbientListening  AmbientRole = "listening"
	AmbientListenedTo AmbientRole = "listened-to"
)
