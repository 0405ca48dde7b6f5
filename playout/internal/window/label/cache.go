package label

// Cache keeps the values that were used since the last Sweep or the one before. Its zero value is ready.
type Cache[K comparable, V any] struct {
	// Free, if set, gets each value that is dropped.
	Free func(V)

	current, previous map[K]V
}

// Get returns the value for key, and calls create if there is none.
func (c *Cache[K, V]) Get(key K, create func(K) V) V {
	value, ok := c.current[key]
	if ok {
		return value
	}
	if value, ok = c.previous[key]; !ok {
		value = create(key)
	}
	if c.current == nil {
		c.current = map[K]V{}
	}
	delete(c.previous, key)
	c.current[key] = value
	return value
}

// Sweep drops the values that have not been used since the last Sweep.
func (c *Cache[K, V]) Sweep() {
	if c.Free != nil {
		for _, value := range c.previous {
			c.Free(value)
		}
	}
	clear(c.previous)
	c.current, c.previous = c.previous, c.current
}

// Clear drops every value.
func (c *Cache[K, V]) Clear() {
	c.Sweep()
	c.Sweep()
}
