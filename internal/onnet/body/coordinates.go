package body

import (
	"encoding/binary"
	"math"

	"mcpttd/internal/api"
)

// The coding of TS 23.032 6.1 and 6.2.
const (
	latitudeSteps  = 1 << 23 // in 90 degrees
	longitudeSteps = 1 << 24 // in 360 degrees
	south          = 1 << 23
	maxUncertainty = 127
)

// Coordinates returns three octets of latitude and three of longitude. They resolve 2.4 m or better.
func Coordinates(p api.Position) [6]byte {
	latitude := min(uint32(math.Abs(p.Latitude)*latitudeSteps/90), latitudeSteps-1)
	if p.Latitude < 0 {
		latitude |= south
	}
	return pack(latitude, uint32(int32(math.Floor(p.Longitude*longitudeSteps/360))))
}

// PositionAt returns the middle of the cell that coordinates stand for.
func PositionAt(coordinates [6]byte) *api.Position {
	north, east := unpack(coordinates)
	latitude := (float64(north&^south) + 0.5) * 90 / latitudeSteps
	if north&south != 0 {
		latitude = -latitude
	}
	longitude := (float64(int32(east<<8)>>8) + 0.5) * 360 / longitudeSteps
	return &api.Position{Latitude: math.Round(latitude*1e6) / 1e6, Longitude: math.Round(longitude*1e6) / 1e6}
}

func pack(latitude, longitude uint32) [6]byte {
	return [6]byte{
		byte(latitude >> 16), byte(latitude >> 8), byte(latitude),
		byte(longitude >> 16), byte(longitude >> 8), byte(longitude),
	}
}

func unpack(b [6]byte) (latitude, longitude uint32) {
	return binary.BigEndian.Uint32(b[:]) >> 8, binary.BigEndian.Uint32(b[2:]) & (1<<24 - 1)
}

// uncertainty returns the metres that a code stands for, to the decimetre.
func uncertainty(code int) float64 { return math.Round(100*(math.Pow(1.1, float64(code))-1)) / 10 }

// uncertaintyCode never claims more accuracy than it is given.
func uncertaintyCode(metres float64) (code int) {
	for code < maxUncertainty && uncertainty(code) < metres {
		code++
	}
	return code
}
