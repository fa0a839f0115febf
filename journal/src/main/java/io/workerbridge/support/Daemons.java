package io.workerbridge.support;

import java.util.concurrent.ThreadFactory;

/** Makes the background threads, named so that a log or a thread dump tells whose they are. */
public final class Daemons {
    private Daemons() {}

    /** A factory of daemon threads named {@code workerbridge-ROLE}. */
    public static ThreadFactory named(String role) {
        return task -> {
            Thread thread = new Thread(task, "workerbridge-" + role);
            thread.setDaemon(true);
            return thread;
        };
    }

    /** Starts one such thread. */
    public static Thread start(String role, Runnable task) {
        Thread thread = named(role).newThread(task);
        thread.start();
        return thread;
    }
}
