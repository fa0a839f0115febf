package io.workerbridge.protocol;

import io.workerbridge.api.Payload;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.nio.ByteBuffer;
import org.agrona.BitUtil;
import org.jspecify.annotations.Nullable;

/**
 * A buffer that is reused for each borrowed body, and so stays in the CPU's cache. It is never freed explicitly, so a
 * view that is kept too long cannot crash the process.
 */
public final class BodyBuffer {
    /** A larger body would leave the cache anyway, and its space would be kept for good. */
    private static final int MOST_BYTES = 16 << 20;

    private static final MethodHandle NEW_PAYLOAD = findConstructor();

    /** The JVM allows as much direct memory as heap, and connections need some. */
    private long mostBytes = Math.min(MOST_BYTES, Runtime.getRuntime().maxMemory() / 8);

    private ByteBuffer space = ByteBuffer.allocateDirect(0);

    /** Space for the next body, or null if it is too large or there is no memory. */
    @Nullable
    ByteBuffer reserve(int length) {
        if (length > mostBytes) {
            return null;
        }
        if (length > space.capacity()) {
            try {
                space = ByteBuffer.allocateDirect(BitUtil.findNextPositivePowerOfTwo(length));
            } catch (OutOfMemoryError e) {
                // Do not try this size again: the JVM takes half a second to fail a direct allocation.
                mostBytes = space.capacity();
                return null;
            }
        }
        return space.slice(0, length);
    }

    /** A payload of what was reserved, which throws once it has been taken back. */
    static Payload lend(ByteBuffer reserved) {
        try {
            return (Payload) NEW_PAYLOAD.invokeExact(reserved.rewind(), Thread.currentThread());
        } catch (RuntimeException | Error e) {
            throw e;
        } catch (Throwable e) {
            throw new AssertionError(e);
        }
    }

    static void takeBack(ByteBuffer reserved) {
        reserved.limit(0);
    }

    /** The constructor is private, because only this class may share a buffer with a payload, limit included. */
    private static MethodHandle findConstructor() {
        try {
            return MethodHandles.privateLookupIn(Payload.class, MethodHandles.lookup())
                    .findConstructor(Payload.class, MethodType.methodType(void.class, ByteBuffer.class, Thread.class));
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("Payload has changed", e);
        }
    }
}
