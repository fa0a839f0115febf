package io.workerbridge.tools.tensor;

import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;

/** The kinds of number that a tensor can hold, under numpy's names. */
public enum ElementType {
    BOOL("b1"),
    INT8("i1"),
    INT16("i2"),
    INT32("i4"),
    INT64("i8"),
    UINT8("u1"),
    UINT16("u2"),
    UINT32("u4"),
    UINT64("u8"),
    FLOAT16("f2"),
    FLOAT32("f4"),
    FLOAT64("f8"),
    /** Numpy has no such type, and saves it as two raw bytes. */
    BFLOAT16("V2");

    final String numpyCode;

    ElementType(String numpyCode) {
        this.numpyCode = numpyCode;
    }

    public static Optional<ElementType> named(String label) {
        return Stream.of(values()).filter(type -> type.label().equals(label)).findFirst();
    }

    public int bytes() {
        return numpyCode.charAt(1) - '0';
    }

    public String label() {
        return name().toLowerCase(Locale.ROOT);
    }
}
