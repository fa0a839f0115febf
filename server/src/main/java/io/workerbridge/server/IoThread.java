package io.workerbridge.server;

import java.util.ArrayList;
import java.util.List;

/**
 * The thread of the I/O loop. A {@link ThreadedWorker} that is called on it, through whatever wrappers, leaves the
 * waking of its threads to the end of the duty cycle. A wake-up for each action would preempt the loop each time.
 */
final class IoThread extends Thread {
    private final List<Schedule<?>> toWake = new ArrayList<>();

    IoThread(Runnable loop, String name) {
        super(loop, name);
    }

    static void wakeSoon(Schedule<?> schedule) {
        if (!(currentThread() instanceof IoThread thread) || schedule.isAsleep()) {
            schedule.wake();
        } else if (!thread.toWake.contains(schedule)) {
            thread.toWake.add(schedule);
        }
    }

    static void onEndOfCycle() {
        if (currentThread() instanceof IoThread thread) {
            while (!thread.toWake.isEmpty()) {
                thread.toWake.remove(thread.toWake.size() - 1).wake();
            }
        }
    }
}
