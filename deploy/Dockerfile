FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 ETALON_DATA_DIR=/data
COPY requirements.txt /tmp/
RUN pip install --no-cache-dir -r /tmp/requirements.txt
COPY . /src
RUN pip install --no-cache-dir --no-deps /src \
    && rm -r /src \
    && useradd --system etalon \
    && install -d -o etalon /data
USER etalon
WORKDIR /data
EXPOSE 8000
CMD ["etalon", "serve", "--host", "0.0.0.0"]
