package io.workerbridge.support;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Objects;
import org.agrona.BufferUtil;
import org.agrona.UnsafeApi;

/**
 * Reads and writes the fields of a fixed layout, in an array or at an address whose bounds were checked once. A
 * buffer's own accessors reload its address and limit after every field, which costs a tenth of a small result's time.
 */
public final class LittleEndian {
    private static final boolean IS_NATIVE = ByteOrder.nativeOrder().equals(LITTLE_ENDIAN);
    private static final VarHandle LONGS = MethodHandles.byteArrayViewVarHandle(long[].class, LITTLE_ENDIAN);
    private static final VarHandle INTS = MethodHandles.byteArrayViewVarHandle(int[].class, LITTLE_ENDIAN);
    private static final VarHandle CHARS = MethodHandles.byteArrayViewVarHandle(char[].class, LITTLE_ENDIAN);

    private LittleEndian() {}

    /** The address of a direct buffer's next bytes, which must be within its limit. */
    public static long addressOfNext(ByteBuffer direct, int count) {
        return BufferUtil.address(direct) + Objects.checkFromIndexSize(direct.position(), count, direct.limit());
    }

    public static long getLong(long address) {
        long value = UnsafeApi.getLong(address);
        return IS_NATIVE ? value : Long.reverseBytes(value);
    }

    public static long getLong(byte[] bytes, int offset) {
        return (long) LONGS.get(bytes, offset);
    }

    public static void putLong(long address, long value) {
        UnsafeApi.putLong(address, IS_NATIVE ? value : Long.reverseBytes(value));
    }

    public static void putLong(byte[] bytes, int offset, long value) {
        LONGS.set(bytes, offset, value);
    }

    public static void putInt(byte[] bytes, int offset, int value) {
        INTS.set(bytes, offset, value);
    }

    public static void putChar(byte[] bytes, int offset, char value) {
        CHARS.set(bytes, offset, value);
    }
}
