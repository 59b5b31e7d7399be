# cython: language_level=3, boundscheck=True, wraparound=False, cdivision=True, auto_pickle=False
# cython: infer_types=True
"""`plain.py` on packed arrays of fixed-point levels, and a reader that fills them from JSON.

Levels are reached only through `at`, `stamp` and `add`, and text through `peek`, `span`,
`skip_text`, `read_short_amount` and `reserve`. Each of those checks its index.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, strlen

from hub.amounts import ONE, parse_amount
from hub.limits import KEYS_PER_OBJECT, LEVELS_PER_SIDE

cdef enum:
    DIGITS = 15
    # The most that `put_amount` writes: 20 digits, 15 more, a point and 30 places.
    AMOUNT_BYTES = 66
    # All that `read_short_amount` looks at: seven digits, a point, eight places and one more.
    SHORT_AMOUNT_BYTES = 17
    # A long loop lets other threads run after this many levels.
    LEVELS_AT_ONCE = 4096

cdef uint64_t BASE = 10**15
cdef object PY_BASE = BASE, PY_ONE = ONE, PAST_ALL = 10**64
cdef Py_ssize_t MOST_LEVELS = LEVELS_PER_SIDE, MOST_KEYS = KEYS_PER_OBJECT
assert ONE == PY_BASE**2


# Amounts

# Fifteen decimal digits in each part, and the point in the middle. One amount takes five digits
# of `high`, so that a sum of 10^14 of them still fits.
cdef struct Amount:
    uint64_t high, whole, fraction, fine

cdef Amount ZERO = Amount(0, 0, 0, 0)


cdef Amount from_int(number) except *:
    whole, fraction = divmod(number, PY_ONE)
    high, whole = divmod(whole, PY_BASE)
    fraction, fine = divmod(fraction, PY_BASE)
    return Amount(high, whole, fraction, fine)


cdef Amount to_compare(number) except *:
    """Of any integer: an amount that stands where it does among those above zero."""
    return from_int(0 if number < 0 else PAST_ALL if number > PAST_ALL else number)


cdef object to_int(const Amount* a):
    number = <object>a.high * PY_BASE + <object>a.whole if a.high else <object>a.whole
    number = (number * PY_BASE + <object>a.fraction) * PY_BASE
    return number + <object>a.fine if a.fine else number


cdef inline bint is_zero(const Amount* a) noexcept:
    return not (a.high | a.whole | a.fraction | a.fine)


cdef inline int compare(const Amount* a, const Amount* b) noexcept nogil:
    if a.high != b.high:
        return 1 if a.high > b.high else -1
    if a.whole != b.whole:
        return 1 if a.whole > b.whole else -1
    if a.fraction != b.fraction:
        return 1 if a.fraction > b.fraction else -1
    return (a.fine > b.fine) - (a.fine < b.fine)


cdef inline int add_to(Amount* a, const Amount* b) except -1:
    cdef uint64_t fine = a.fine + b.fine
    cdef uint64_t fraction = a.fraction + b.fraction + (fine >= BASE)
    cdef uint64_t whole = a.whole + b.whole + (fraction >= BASE)
    with cython.overflowcheck(True):
        a.high = a.high + b.high + <uint64_t>(whole >= BASE)
    a.whole = whole - BASE if whole >= BASE else whole
    a.fraction = fraction - BASE if fraction >= BASE else fraction
    a.fine = fine - BASE if fine >= BASE else fine
    return 0


# Levels

cdef struct Level:
    Amount price, qty

cdef enum Rule:
    SUM, LESS, CHANGED, CHANGES


cdef int by_price(const void* a, const void* b) noexcept nogil:
    return compare(&(<Level*>a).price, &(<Level*>b).price)


cdef int by_falling_price(const void* a, const void* b) noexcept nogil:
    return by_price(b, a)


cdef inline void give_way(Py_ssize_t done) noexcept:
    if done % LEVELS_AT_ONCE == LEVELS_AT_ONCE - 1:
        with nogil:
            pass


@cython.final
@cython.no_gc
cdef class Levels:
    cdef Level* _levels
    cdef Py_ssize_t _count, _room
    cdef readonly bint descending
    # Only in what `replacing` makes: a stamp for each level, and the owner of the levels.
    cdef uint64_t* _stamps
    cdef Levels _owner
    cdef object _best

    def __init__(self, dict sizes not None, *, bint descending):
        if self._levels or self._stamps:
            raise TypeError("levels never change")
        self.descending = descending
        self.make_room(len(sizes))
        for price, qty in list(sizes.items()):
            give_way(self._count)
            self.add()[0] = Level(from_int(price), from_int(qty))
        self.sort()

    def __dealloc__(self):
        PyMem_Free(self._stamps if self._stamps else <void*>self._levels)

    def __len__(self):
        return self._count

    def __eq__(self, other):
        is_alike = isinstance(other, Levels) and self.descending == other.descending
        return is_alike and self.items() == other.items()

    def __repr__(self):
        return f"Levels({dict(self.items())}, descending={self.descending})"

    @property
    def best(self):
        if self._best is None and self._count:
            self._best = to_int(&self.at(0).price)
        return self._best

    def largest(self):
        cdef const Amount* most = &ZERO
        for index in range(self._count):
            if compare(&self.at(index).qty, most) > 0:
                most = &self.at(index).qty
        return to_int(most)

    def items(self):
        items = []
        for index in range(self._count):
            give_way(index)
            items.append((to_int(&self.at(index).price), to_int(&self.at(index).qty)))
        return items

    def price(self, Py_ssize_t index):
        return to_int(&self.at(index).price)

    def better_than(self, price, bint or_equal=False):
        cdef Amount wanted = to_compare(price)
        return self.search(&wanted, or_equal)

    def quote(self, price):
        cdef Amount wanted = to_compare(price)
        cdef Py_ssize_t index = self.search(&wanted, False)
        if index == self._count or compare(&self.at(index).price, &wanted):
            return None
        return self.stamp(index), to_int(&self.at(index).qty)

    def first_with(self, least, Py_ssize_t start, Py_ssize_t stop):
        cdef Amount wanted = to_compare(least)
        while start < stop and compare(&self.at(start).qty, &wanted) < 0:
            start += 1
        return start

    def replacing(self, Levels earlier not None, uint64_t stamp):
        cdef Levels made = Levels.__new__(Levels)
        cdef Py_ssize_t index, old = 0
        cdef int order
        self.check_side(earlier)
        made._stamps = <uint64_t*>PyMem_Malloc(self._count * sizeof(uint64_t))
        if not made._stamps:
            raise MemoryError
        made._owner = self._owner if self._stamps else self
        made._levels, made._count, made.descending = self._levels, self._count, self.descending
        if made._count and earlier._count and not self.rank(earlier.at(0), made.at(0)):
            made._best = earlier._best
        for index in range(made._count):
            order = 1
            while old < earlier._count:
                order = self.rank(earlier.at(old), made.at(index))
                old += order <= 0
                if order >= 0:
                    break
            made._stamps[index] = stamp if order else earlier.stamp(old - 1)
        return made

    def less(self, Levels taken not None, Py_ssize_t depth):
        return combined(self, taken, LESS, depth)

    def changed(self, Levels changes not None):
        return combined(self, changes, CHANGED, 0)

    def changes_from(self, Levels earlier not None):
        return combined(self, earlier, CHANGES, 0)

    def written(self, bytes before not None, bytes between not None, bytes after not None):
        cdef Py_ssize_t each = len(before) + len(between) + len(after) + 2 * AMOUNT_BYTES + 1
        cdef Text out = Text(NULL, 0, 0)
        with cython.overflowcheck(True):
            out.size = self._count * each
        out.start = <unsigned char*>PyMem_Malloc(out.size)
        if not out.start:
            raise MemoryError
        try:
            for index in range(self._count):
                give_way(index)
                if index:
                    reserve(&out, 1)[0] = c","
                put(&out, before)
                put_amount(&out, &self.at(index).price)
                put(&out, between)
                put_amount(&out, &self.at(index).qty)
                put(&out, after)
            return PyBytes_FromStringAndSize(<char*>out.start, out.at)
        finally:
            PyMem_Free(out.start)

    cdef inline Level* at(self, Py_ssize_t index) except NULL:
        if <size_t>index >= <size_t>self._count:
            raise IndexError("no such level")
        return self._levels + index

    cdef inline uint64_t stamp(self, Py_ssize_t index) except? 0:
        self.at(index)
        return self._stamps[index] if self._stamps else 0

    cdef inline Level* add(self) except NULL:
        if self._count == self._room:
            self.make_room(2 * self._room + 1)
        self._count += 1
        return self._levels + self._count - 1

    cdef int make_room(self, Py_ssize_t room) except -1:
        cdef void* levels
        with cython.overflowcheck(True):
            levels = PyMem_Realloc(self._levels, <size_t>room * sizeof(Level))
        if not levels:
            raise MemoryError
        self._levels, self._room = <Level*>levels, room
        return 0

    cdef inline int check_side(self, Levels other) except -1:
        if other.descending != self.descending:
            raise ValueError("asks and bids do not mix")
        return 0

    cdef inline int rank(self, const Level* a, const Level* b) noexcept:
        """Below zero if the first has the better price."""
        return compare(&b.price, &a.price) if self.descending else compare(&a.price, &b.price)

    cdef Py_ssize_t search(self, const Amount* price, bint or_equal) except -1:
        cdef Level wanted = Level(price[0], ZERO)
        cdef Py_ssize_t low = 0, high = self._count, middle
        while low < high:
            middle = (low + high) // 2
            if self.rank(self.at(middle), &wanted) < or_equal:
                low = middle + 1
            else:
                high = middle
        return low

    cdef bint is_sorted(self) except -1:
        """With no price twice."""
        for index in range(1, self._count):
            if self.rank(self.at(index - 1), self.at(index)) >= 0:
                return False
        return True

    cdef int sort(self) except -1:
        if self.is_sorted():
            return 0
        order = by_falling_price if self.descending else by_price
        if self._count < LEVELS_AT_ONCE:
            qsort(self._levels, self._count, sizeof(Level), order)
        else:
            with nogil:
                qsort(self._levels, self._count, sizeof(Level), order)
        return 0

    cdef int tidy(self) except -1:
        """Add up the levels at one price, and drop those that hold nothing."""
        cdef Py_ssize_t kept = 0
        for index in range(self._count):
            level = self.at(index)
            if is_zero(&level.qty) or (index and self.rank(self.at(index - 1), level) >= 0):
                break
        else:
            return 0
        self.sort()
        for index in range(self._count):
            if kept and not self.rank(self.at(kept - 1), self.at(index)):
                add_to(&self.at(kept - 1).qty, &self.at(index).qty)
            elif not is_zero(&self.at(index).qty):
                if kept != index:
                    self.at(kept)[0] = self.at(index)[0]
                kept += 1
        self._count = kept
        return 0


cdef Levels empty(bint descending, Py_ssize_t room):
    cdef Levels made = Levels.__new__(Levels)
    made.descending = descending
    made.make_room(room)
    return made


cdef Levels combined(Levels ours, Levels theirs, Rule rule, Py_ssize_t depth, Levels made=None):
    """Walks down both at once, until it has made `depth` levels (0 for all)."""
    cdef Py_ssize_t most = ours._count + theirs._count, mine = 0, other = 0
    cdef Level level
    cdef const Amount* second
    cdef int order
    ours.check_side(theirs)
    if made is None:
        made = empty(ours.descending, depth if 0 < depth < most else most)
    made._count = 0
    while mine + other < most and not 0 < depth <= made._count:
        give_way(mine + other)
        order = (
            1 if mine == ours._count
            else -1 if other == theirs._count
            else ours.rank(ours.at(mine), theirs.at(other))
        )
        level = ours.at(mine)[0] if order <= 0 else Level(theirs.at(other).price, ZERO)
        second = &theirs.at(other).qty if order >= 0 else &ZERO
        mine += order <= 0
        other += order >= 0
        if rule == CHANGES:
            if not compare(&level.qty, second):
                continue
        elif order >= 0:
            if rule == SUM:
                add_to(&level.qty, second)
            elif rule == CHANGED:
                level.qty = second[0]
            else:
                level.qty = from_int(max(to_int(&level.qty) - to_int(second), 0))
        if rule == CHANGES or not is_zero(&level.qty):
            made.add()[0] = level
    return made


def added_up(list parts not None, Py_ssize_t depth, *, bint descending):
    cdef Levels total = empty(descending, 0), spare = None, part
    for part in parts:
        if part is None:
            raise TypeError("a part is None")
        if not part._count:
            continue
        total.check_side(part)
        if not 0 < depth == total._count or total.rank(part.at(0), total.at(depth - 1)) <= 0:
            spare, total = total, combined(total, part, SUM, depth, spare)
    return total


# Writing

cdef struct Text:
    unsigned char* start
    Py_ssize_t at, size


cdef inline unsigned char* reserve(Text* text, Py_ssize_t size) except NULL:
    if <size_t>size > <size_t>(text.size - text.at):
        raise IndexError("no room for the text")
    text.at += size
    return text.start + text.at - size


cdef inline int put(Text* text, bytes piece) except -1:
    memcpy(reserve(text, len(piece)), <char*>piece, len(piece))
    return 0


cdef inline int put_digits(Text* text, uint64_t number, int count) except -1:
    """Its last `count` digits, or with 0, as many as it has."""
    cdef uint64_t rest = number
    if not count:
        count = 1
        while rest := rest // 10:
            count += 1
    cdef unsigned char* digits = reserve(text, count)
    while count:
        count -= 1
        digits[count] = c"0" + number % 10
        number //= 10
    return 0


cdef inline int put_amount(Text* text, const Amount* a) except -1:
    cdef uint64_t last = a.fine or a.fraction
    cdef int count = DIGITS
    if a.high:
        put_digits(text, a.high, 0)
    put_digits(text, a.whole, DIGITS if a.high else 0)
    if last:
        reserve(text, 1)[0] = c"."
        if a.fine:
            put_digits(text, a.fraction, DIGITS)
        while not last % 10_000:
            last, count = last // 10_000, count - 4
        while not last % 10:
            last, count = last // 10, count - 1
        put_digits(text, last, count)
    return 0


# Reading. Each step raises ValueError at anything but the usual ways to write a book.

cdef inline unsigned char peek(const Text* text) noexcept:
    return text.start[text.at] if <size_t>text.at < <size_t>text.size else 0


cdef inline str span(const Text* text, Py_ssize_t start):
    """From there up to where the reading has come."""
    if not 0 <= start <= text.at <= text.size:
        raise IndexError("no such text")
    return PyUnicode_DecodeUTF8(<char*>text.start + start, text.at - start, NULL)


cdef inline bint skip(Text* text, unsigned char byte) noexcept:
    if peek(text) != byte:
        return False
    text.at += 1
    return True


cdef Py_ssize_t after_space(Text text) noexcept:
    while peek(&text) in b" \t\r\n":
        text.at += 1
    return text.at


cdef inline bint skip_text(Text* text, const char* exactly) noexcept:
    cdef Py_ssize_t size = strlen(exactly)
    if not 0 <= text.at <= text.size - size or memcmp(text.start + text.at, exactly, size):
        return False
    text.at += size
    return True


cdef inline bint take(Text* text, unsigned char mark) noexcept:
    if peek(text) <= c" ":
        text.at = after_space(text[0])
    return skip(text, mark)


cdef inline int expect(Text* text, unsigned char mark) except -1:
    if not take(text, mark):
        raise ValueError
    return 0


cdef Py_ssize_t after_key(Text text, unsigned char mark, const char* key) except -1:
    """The mark, the key and its colon. The key is given with quotes, and may come in any case."""
    expect(&text, mark)
    text.at = after_space(text)
    if not skip_text(&text, key):
        if read_string(&text, c"A", c"z").lower() != key.decode().strip('"'):
            raise ValueError
    expect(&text, c":")
    return text.at


cdef inline int read_digits(Text* text, uint64_t* number) noexcept:
    """Up to fifteen. Returns how many."""
    cdef Py_ssize_t start = text.at
    number[0] = 0
    while c"0" <= peek(text) <= c"9" and text.at < start + DIGITS:
        number[0] = 10 * number[0] + (peek(text) - c"0")
        text.at += 1
    return text.at - start


cdef inline uint64_t read_places(Text* text) noexcept:
    """Up to fifteen digits, with zeros after them to make fifteen."""
    cdef uint64_t number
    for _ in range(DIGITS - read_digits(text, &number)):
        number *= 10
    return number


cdef inline bint skip_digits(Text* text) noexcept:
    cdef Py_ssize_t start = text.at
    while c"0" <= peek(text) <= c"9":
        text.at += 1
    return text.at > start


cdef str read_number(Text* text):
    """Any that JSON allows, as it is written."""
    cdef Py_ssize_t start = text.at
    skip(text, c"-")
    if not (skip(text, c"0") or skip_digits(text)) or (skip(text, c".") and not skip_digits(text)):
        raise ValueError
    if skip(text, c"e") or skip(text, c"E"):
        skip(text, c"+") or skip(text, c"-")
        if not skip_digits(text):
            raise ValueError
    return span(text, start)


cdef Py_ssize_t after_long_amount(Text rest, Amount* a) except -1:
    cdef Text* text = &rest
    cdef Py_ssize_t start = text.at
    cdef bint has_zero_first = peek(text) == c"0"
    a[0] = ZERO
    cdef int count = read_digits(text, &a.whole)
    cdef bint is_plain = count == 1 or (count and not has_zero_first)
    if skip(text, c"."):
        is_plain = is_plain and c"0" <= peek(text) <= c"9"
        a.fraction = read_places(text)
        a.fine = read_places(text)
    if not is_plain or goes_on(peek(text)):
        text.at = start
        a[0] = from_int(parse_amount(read_number(text)))
    return text.at


cdef inline bint goes_on(unsigned char byte) noexcept:
    """Would it make a number longer?"""
    return c"0" <= byte <= c"9" or byte | 0x20 == c"e"


# These three work on eight digits at once, one in each byte of a word, with the first lowest.

cdef inline uint64_t word_at(const unsigned char* b) noexcept:
    return 0x3030303030303030ULL ^ (
        <uint64_t>b[0] | <uint64_t>b[1] << 8 | <uint64_t>b[2] << 16 | <uint64_t>b[3] << 24
        | <uint64_t>b[4] << 32 | <uint64_t>b[5] << 40 | <uint64_t>b[6] << 48 | <uint64_t>b[7] << 56
    )


cdef inline int count_digits(uint64_t word) noexcept:
    """Up to the first byte that is none."""
    cdef uint64_t others = ((word + 0x7676767676767676ULL) | word) & 0x8080808080808080ULL
    cdef uint64_t ones = ((others - 1) & ~others) >> 7 & 0x0101010101010101ULL
    return ones * 0x0101010101010101ULL >> 56


cdef inline uint64_t value_of(uint64_t word) noexcept:
    """Neighbours are joined into pairs, those into fours, and those into one number."""
    word = word * (10 << 8 | 1) >> 8 & 0x00FF00FF00FF00FFULL
    word = word * (100 << 16 | 1) >> 16 & 0x0000FFFF0000FFFFULL
    return word * (10_000ULL << 32 | 1) >> 32


cdef inline int read_short_amount(const Text* text, Amount* a) noexcept:
    """Up to seven digits and eight places, as most have. Returns its length, or 0 for any other."""
    if not 0 <= text.at <= text.size - SHORT_AMOUNT_BYTES:
        return 0
    cdef const unsigned char* first = text.start + text.at
    cdef uint64_t word = word_at(first)
    cdef int places, size = count_digits(word)
    if not 0 < size < 8 or (first[0] == c"0" and size > 1):
        return 0
    a[0] = Amount(0, value_of(word << 64 - 8 * size), 0, 0)
    if first[size] == c".":
        word = word_at(first + size + 1)
        if not (places := count_digits(word)):
            return 0
        a.fraction = value_of(word & ~0ULL >> 64 - 8 * places) * 10_000_000
        size += 1 + places
    return 0 if goes_on(first[size]) else size


cdef Py_ssize_t after_amount(
    unsigned char* start, Py_ssize_t at, Py_ssize_t size, Amount* a
) except -1:
    # A `Text` in its parts, which travel in registers.
    cdef Text rest = Text(start, at, size)
    cdef bint is_quoted = take(&rest, c'"')
    cdef int length = read_short_amount(&rest, a)
    rest.at = rest.at + length if length else after_long_amount(rest, a)
    if is_quoted and not skip(&rest, c'"'):
        raise ValueError
    return rest.at


cdef Py_ssize_t after_side(Text rest, Levels side) except -1:
    """Fills it with every level as it was written."""
    cdef Text* text = &rest
    cdef Level* level
    cdef bint is_object
    expect(text, c"[")
    if take(text, c"]"):
        return text.at
    while side._count < MOST_LEVELS:
        give_way(side._count)
        level = side.add()
        is_object = skip_text(text, b'{"price":')
        if not is_object and (is_object := not take(text, c"[")):
            text.at = after_key(rest, c"{", b'"price"')
        text.at = after_amount(text.start, text.at, text.size, &level.price)
        if not is_object:
            expect(text, c",")
        elif not skip_text(text, b',"qty":'):
            text.at = after_key(rest, c",", b'"qty"')
        text.at = after_amount(text.start, text.at, text.size, &level.qty)
        if is_zero(&level.price):
            raise ValueError
        if not (is_object and skip_text(text, b"},")):
            expect(text, c"}" if is_object else c"]")
            if not take(text, c","):
                expect(text, c"]")
                return text.at
    raise ValueError


cdef str read_string(Text* text, unsigned char least, unsigned char most):
    """One with no escapes, and only bytes from the least to the most."""
    expect(text, c'"')
    cdef Py_ssize_t start = text.at
    while least <= peek(text) <= most and peek(text) not in b'"\\':
        text.at += 1
    string = span(text, start)
    if not skip(text, c'"'):
        raise ValueError
    return string


cdef object read_value(Text* text):
    cdef Py_ssize_t start = after_space(text[0])
    text.at = start
    cdef unsigned char first = peek(text)
    if first == c'"':
        return read_string(text, c" ", 0xFF).strip() or None
    if first < c"a":
        number = read_number(text)
        return int(number) if len(number) < 19 and number.isdecimal() else number.encode()
    while c"a" <= peek(text) <= c"z":
        text.at += 1
    return {"true": True, "false": False, "null": None}[span(text, start)]


def read_book(bytes data not None):
    cdef Text text = Text(<unsigned char*>data, 0, len(data))
    cdef dict members = {}
    cdef Levels side
    try:
        expect(&text, c"{")
        while not members or take(&text, c","):
            key = read_string(&text, c"!", c"~").lower()
            if key in members or len(members) == MOST_KEYS:
                return None
            expect(&text, c":")
            if key == "asks" or key == "bids":
                members[key] = side = empty(key == "bids", 64)
                text.at = after_side(text, side)
            else:
                members[key] = read_value(&text)
        expect(&text, c"}")
    except (ValueError, KeyError):
        return None
    is_delta = members.get("delta")
    if after_space(text) != text.size or not (is_delta is None or type(is_delta) is bool):
        return None
    for side in (members.get("asks"), members.get("bids")):
        if side is None:
            continue
        if not is_delta:
            side.tidy()
        else:
            side.sort()
            if not side.is_sorted():
                return None
        # It may be kept for long, and the limits on memory count only its levels.
        if side._room > 2 * side._count:
            side.make_room(side._count)
    return members
