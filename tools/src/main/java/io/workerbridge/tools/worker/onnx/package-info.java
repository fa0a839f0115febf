/** The worker that runs ONNX models. It alone knows ONNX Runtime. */
@NullMarked
package io.workerbridge.tools.worker.onnx;

import org.jspecify.annotations.NullMarked;
