/**
 * What a worker and a controller say to each other: {@link io.workerbridge.api.Action}s one way and
 * {@link io.workerbridge.api.Result}s the other. Every value here is immutable, and every instant is in epoch
 * nanoseconds on the reader's own {@link io.workerbridge.api.EpochClock}.
 */
@NullMarked
package io.workerbridge.api;

import org.jspecify.annotations.NullMarked;
