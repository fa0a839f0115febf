package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.sun.management.ThreadMXBean;
import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.util.Comparator;
import java.util.concurrent.atomic.AtomicLong;
import org.agrona.concurrent.BusySpinIdleStrategy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Counts the bytes that the I/O thread allocates. The figures are printed for the performance page. */
class AllocationTest extends ServerFixture {
    private static final int COUNT = 50_000;

    @Test
    void theIdleLoopAllocatesNothing() throws IOException {
        AtomicLong cycles = new AtomicLong();
        launch(
                config().clock(() -> {
                            cycles.incrementAndGet();
                            return EpochClock.nowNs();
                        })
                        .idleStrategy(BusySpinIdleStrategy::new),
                ServerFixture::echoing);
        RawController controller = connect();
        controller.hello(1);
        controller.readAny();
        // Compilation can allocate a little, once, so it is enough that some long stretch is clean.
        await().until(() -> {
            long before = allocatedByIoThread();
            long target = cycles.get() + 1000;
            // From one heartbeat to the next takes in every timer, however few turns a busy machine allows.
            do {
                controller.readAny();
                controller.readAny();
            } while (cycles.get() < target);
            return allocatedByIoThread() == before;
        });
        assertThat(counter("connected")).isEqualTo(1);
    }

    @Test
    void thePathFromJournalToSocketAllocatesNothing() throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.hello(1);
        await().until(() -> {
            long before = allocatedByIoThread();
            for (int i = 0; i < 5000; i++) {
                server.sendResult(orphan(i, 100));
            }
            for (int i = 1; i <= 5000; i++) {
                controller.ack(controller.expect(103).messageId());
            }
            return allocatedByIoThread() == before;
        });
        assertThat(counter("results:infer")).isPositive();
    }

    @ParameterizedTest
    @ValueSource(strings = {"ClearCache", "Infer"})
    void aSmallActionAndItsResultCostTheWorkerUnder500Bytes(String type) throws IOException {
        launchEcho();
        ClientLoop loop = closing(ClientLoop.manual());
        WorkerClient client = WorkerClient.connect(clientConfig().loop(loop).build());
        Payload input = Payload.wrap(new byte[50]);
        long worker = 0;
        long controller = 0;
        for (int round = 0; round < 3; round++) {
            worker = -allocatedByIoThread();
            controller = -threads().getCurrentThreadAllocatedBytes();
            for (int id = 0; id < COUNT; id++) {
                client.submit(type.equals("Infer") ? new Action.Infer(id, 0, 0, 1, input) : new Action.ClearCache(id));
                while (client.unanswered() > (id == COUNT - 1 ? 0 : 100)) {
                    loop.poll();
                }
            }
            worker += allocatedByIoThread();
            controller += threads().getCurrentThreadAllocatedBytes();
        }
        System.out.printf("%s: %d bytes at the worker, %d at the client%n", type, worker / COUNT, controller / COUNT);
        assertThat(worker / COUNT).isBetween(1L, 499L);
        if (type.equals("ClearCache")) {
            assertThat((worker + controller) / COUNT).as("both ends").isLessThan(500);
        }
    }

    private static long allocatedByIoThread() {
        Thread io = Thread.getAllStackTraces().keySet().stream()
                .filter(thread -> thread.getName().equals("workerbridge-io"))
                .max(Comparator.comparingLong(Thread::getId))
                .orElseThrow();
        return threads().getThreadAllocatedBytes(io.getId());
    }

    private static ThreadMXBean threads() {
        return (ThreadMXBean) ManagementFactory.getThreadMXBean();
    }
}
