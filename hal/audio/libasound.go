package audio

import (
	"fmt"
	"sync"
	"syscall"
	"unsafe"

	"mcpttd/internal/dl"
)

// Constants of <alsa/pcm.h>.
const (
	streamPlayback = 0
	streamCapture  = 1
	openNonBlock   = 1
	accessRW       = 3 // SND_PCM_ACCESS_RW_INTERLEAVED

	formatU8      = 1
	formatS16LE   = 2
	formatS24LE   = 6
	formatS32LE   = 10
	formatFloatLE = 14
	formatS243LE  = 32
)

// libasound holds the library's entry points. Those called for every frame are
// bare addresses, since dl.Call costs a fifth of a registered function.
// A uint stands for snd_pcm_uframes_t, and a uintptr for an opaque pointer.
type libasound struct {
	readi, writei, wait, avail uintptr

	open                  func(pcm *uintptr, name string, stream, mode int32) int32
	close, prepare, start func(pcm uintptr) int32

	hwMalloc, swMalloc func(params *uintptr) int32
	hwFree, swFree     func(params uintptr)
	hwAny, hwApply     func(pcm, params uintptr) int32
	swCurrent, swApply func(pcm, params uintptr) int32

	setAccess, setFormat, setResample func(pcm, params uintptr, value uint32) int32
	setChannelsNear                   func(pcm, params uintptr, channels *uint32) int32
	setRate                           func(pcm, params uintptr, rate uint32, dir int32) int32
	setRateNear                       func(pcm, params uintptr, rate *uint32, dir *int32) int32
	setPeriodNear                     func(pcm, params uintptr, blocks *uint, dir *int32) int32
	setBufferNear                     func(pcm, params uintptr, blocks *uint) int32
	setAvailMin, setStartThreshold    func(pcm, params uintptr, blocks uint) int32
}

var shared struct {
	sync.Mutex
	lib *libasound
}

// sharedLibasound loads the library at first use. A failure is not remembered,
// so installing the package cures a running radio.
func sharedLibasound() (lib *libasound, err error) {
	shared.Lock()
	defer shared.Unlock()
	if shared.lib == nil {
		shared.lib, err = loadLibasound("libasound.so.2")
	}
	return shared.lib, err
}

func loadLibasound(file string) (*libasound, error) {
	handle, err := dl.Open(file, true)
	if err != nil {
		return nil, fmt.Errorf("%w (%w)", ErrNoLibrary, err)
	}
	var lib libasound
	var setErrorHandler, version uintptr
	for name, target := range map[string]any{
		"snd_lib_error_set_handler": &setErrorHandler,
		"snd_asoundlib_version":     &version,

		"snd_pcm_readi":   &lib.readi,
		"snd_pcm_writei":  &lib.writei,
		"snd_pcm_wait":    &lib.wait,
		"snd_pcm_avail":   &lib.avail,
		"snd_pcm_open":    &lib.open,
		"snd_pcm_close":   &lib.close,
		"snd_pcm_prepare": &lib.prepare,
		"snd_pcm_start":   &lib.start,

		"snd_pcm_hw_params":                      &lib.hwApply,
		"snd_pcm_hw_params_malloc":               &lib.hwMalloc,
		"snd_pcm_hw_params_free":                 &lib.hwFree,
		"snd_pcm_hw_params_any":                  &lib.hwAny,
		"snd_pcm_hw_params_set_access":           &lib.setAccess,
		"snd_pcm_hw_params_set_format":           &lib.setFormat,
		"snd_pcm_hw_params_set_rate_resample":    &lib.setResample,
		"snd_pcm_hw_params_set_channels_near":    &lib.setChannelsNear,
		"snd_pcm_hw_params_set_rate":             &lib.setRate,
		"snd_pcm_hw_params_set_rate_near":        &lib.setRateNear,
		"snd_pcm_hw_params_set_period_size_near": &lib.setPeriodNear,
		"snd_pcm_hw_params_set_buffer_size_near": &lib.setBufferNear,

		"snd_pcm_sw_params":                     &lib.swApply,
		"snd_pcm_sw_params_malloc":              &lib.swMalloc,
		"snd_pcm_sw_params_free":                &lib.swFree,
		"snd_pcm_sw_params_current":             &lib.swCurrent,
		"snd_pcm_sw_params_set_avail_min":       &lib.setAvailMin,
		"snd_pcm_sw_params_set_start_threshold": &lib.setStartThreshold,
	} {
		address, err := dl.Symbol(handle, name)
		if err != nil {
			return nil, fmt.Errorf("%w (%w)", ErrNoLibrary, err)
		}
		if bare, ok := target.(*uintptr); ok {
			*bare = address
		} else {
			dl.Bind(target, address)
		}
	}
	// The library would print to standard error at every retry. A C function
	// that ignores its arguments serves as a silent handler.
	dl.Call(setErrorHandler, version)
	return &lib, nil
}

// transfer calls snd_pcm_readi or snd_pcm_writei. Like the two functions below
// it returns a count, or a negated errno.
func transfer(function, pcm uintptr, native []byte, blocks int) int32 {
	n := dl.Call(function, pcm, uintptr(unsafe.Pointer(unsafe.SliceData(native))), uintptr(blocks))
	return int32(n)
}

func (lib *libasound) waitReady(pcm uintptr, milliseconds int) int32 {
	ready := dl.Call(lib.wait, pcm, uintptr(milliseconds))
	return int32(ready)
}

func (lib *libasound) available(pcm uintptr) int32 {
	blocks := dl.Call(lib.avail, pcm)
	return int32(blocks)
}

// alsaError explains the result of a libasound call, or returns nil.
func alsaError(action string, result int32) error {
	if result >= 0 {
		return nil
	}
	errno := syscall.Errno(-result)
	switch errno {
	case syscall.EBUSY:
		return ErrBusy
	case syscall.ENODEV, syscall.ENOENT, syscall.ENXIO:
		return fmt.Errorf("%w (%s: %w)", ErrAbsent, action, errno)
	case syscall.EACCES:
		return fmt.Errorf("%w (%s: %w)", ErrForbidden, action, errno)
	default:
		return fmt.Errorf("%s: %w", action, errno)
	}
}
