package rbe

// readyHeap orders the chains of a lane by deadline, and then by serial number. container/heap
// would allocate for each push.
type readyHeap []entry

type entry struct {
	key    instant
	serial uint64
	chain  *chain
}

func (e entry) before(other entry) bool {
	return e.key < other.key || e.key == other.key && e.serial < other.serial
}

func (h *readyHeap) push(e entry) {
	*h = append(*h, e)
	h.rise(len(*h)-1, e)
}

// remove sinks the hole at i to a leaf and fills it with the last entry, which seldom rises far.
func (h *readyHeap) remove(i int) {
	all := *h
	all[i].chain.index = -1
	n := len(all) - 1
	last := all[n]
	all[n], *h = entry{}, all[:n]
	if i == n {
		return
	}
	for child := 2*i + 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && all[child+1].before(all[child]) {
			child++
		}
		h.set(i, all[child])
	}
	h.rise(i, last)
}

func (h *readyHeap) rise(i int, e entry) {
	for i > 0 && e.before((*h)[(i-1)/2]) {
		h.set(i, (*h)[(i-1)/2])
		i = (i - 1) / 2
	}
	h.set(i, e)
}

func (h *readyHeap) set(i int, e entry) {
	(*h)[i] = e
	e.chain.index = i
}
