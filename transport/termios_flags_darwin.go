package transport

type termiosFlags = uint64
