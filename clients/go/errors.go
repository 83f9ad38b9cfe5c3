package shellkeep

import (
	"context"
	"errors"
	"fmt"
	"io"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "shellkeep.invalid/shellkeep/shellkeepv1"
)

// Error is a call that was refused or could not be carried out. Find it with [errors.As].
type Error struct {
	Code    codes.Code
	Message string
	// Reason is UNSPECIFIED unless the server gave one.
	Reason   pb.ErrorReason
	Metadata map[string]string

	cause error
}

func (e *Error) Error() string { return "shellkeep: " + e.Message }

// Unwrap returns the context's error where that ended the call.
func (e *Error) Unwrap() error { return e.cause }

// GRPCStatus lets package status read the error.
func (e *Error) GRPCStatus() *status.Status {
	if original, ok := status.FromError(e.cause); ok && original.Code() == e.Code {
		return original
	}
	return status.New(e.Code, e.Message)
}

// GapError says that the log no longer holds some output. Follow again from Position to go on after it.
type GapError struct {
	Stream       pb.StreamKind
	DroppedBytes uint64
	Position     *pb.OutputPosition
}

func (e *GapError) Error() string { return e.Unwrap().Error() }

// Unwrap returns the gap as an [*Error] with the code DataLoss.
func (e *GapError) Unwrap() error {
	name := "stdout"
	if e.Stream == pb.StreamKind_STREAM_KIND_STDERR {
		name = "stderr"
	}
	return newError(codes.DataLoss, "The log no longer holds %d bytes of %s", e.DroppedBytes, name)
}

func newError(code codes.Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error {
	return newError(codes.InvalidArgument, format, args...)
}

// typed turns the error of a call under ctx into an *Error. It leaves nil and io.EOF alone.
func typed(ctx context.Context, err error) error {
	if err == nil || err == io.EOF {
		return err
	}
	if ctx.Err() != nil {
		return cancelled(ctx)
	}
	return asError(err)
}

func cancelled(ctx context.Context) error {
	s := status.FromContextError(ctx.Err())
	return &Error{Code: s.Code(), Message: s.Message(), cause: ctx.Err()}
}

func asError(err error) *Error {
	var result *Error
	if errors.As(err, &result) {
		return result
	}
	s := status.Convert(err)
	result = &Error{Code: s.Code(), Message: s.Message(), cause: err}
	if s.Code() == codes.DeadlineExceeded {
		// gRPC can see a deadline pass just before its context does.
		result.cause = context.DeadlineExceeded
	}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == "shellkeep" {
			result.Reason = pb.ErrorReason(pb.ErrorReason_value["ERROR_REASON_"+info.Reason])
			result.Metadata = info.Metadata
		}
	}
	return result
}

// isBroken tells whether the connection failed, rather than the call. A reset stream shows under several codes.
func isBroken(err error) bool {
	if err == nil {
		return false
	}
	switch e := asError(err); e.Code {
	case codes.Internal, codes.Unknown, codes.Canceled:
		return e.Reason == pb.ErrorReason_ERROR_REASON_UNSPECIFIED
	default:
		return e.Code == codes.Unavailable
	}
}
