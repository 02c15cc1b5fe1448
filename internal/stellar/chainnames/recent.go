package chainnames

import "container/list"

// recent holds at most limit answers, and drops the least recently used.
type recent struct {
	limit int
	order list.List // of *answer, newest first
	byKey map[string]*list.Element
}

func newRecent(limit int) *recent {
	return &recent{limit: limit, byKey: map[string]*list.Element{}}
}

func (r *recent) get(key string) *answer {
	element := r.byKey[key]
	if element == nil {
		return nil
	}
	r.order.MoveToFront(element)
	return element.Value.(*answer)
}

func (r *recent) put(a *answer) {
	r.remove(a.key)
	r.byKey[a.key] = r.order.PushFront(a)
	if r.order.Len() > r.limit {
		r.remove(r.order.Back().Value.(*answer).key)
	}
}

func (r *recent) remove(key string) {
	if element := r.byKey[key]; element != nil {
		r.order.Remove(element)
		delete(r.byKey, key)
	}
}
