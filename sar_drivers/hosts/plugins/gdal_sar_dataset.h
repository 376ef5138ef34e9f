// A product as a dataset of the SAR driver.
//
// It stands in front of the cached VRT, so that what users derive from it names the product. Given the VRT
// itself, GDAL would copy its sources or its path, and both lie in the cache.

#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <memory>
#include <string>

#include "gdal_proxy.h"

namespace {

// Keeps an entry of the cache from being evicted, as hosts/cache/leases.py does.
class Lease {
  public:
    explicit Lease(const std::string &path) : descriptor_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
        if (descriptor_ >= 0)
            flock(descriptor_, LOCK_SH);
    }
    Lease(const Lease &) = delete;
    ~Lease() {
        if (descriptor_ >= 0)
            close(descriptor_);
    }

  private:
    int descriptor_;
};

class SarBand final : public GDALProxyRasterBand {
  public:
    explicit SarBand(GDALRasterBand *band) : band_(band) {
        eDataType = band->GetRasterDataType();
        band->GetBlockSize(&nBlockXSize, &nBlockYSize);
        SetDescription(band->GetDescription());
    }

    // A mask that the VRT made would have no dataset, or the VRT's, for a derived VRT to name.
    GDALRasterBand *GetMaskBand() override { return GDALRasterBand::GetMaskBand(); }
    int GetMaskFlags() override { return GDALRasterBand::GetMaskFlags(); }

  protected:
    // GDAL 3.6 declares the first, and later releases the second.
    GDALRasterBand *RefUnderlyingRasterBand() const { return band_; }
    GDALRasterBand *RefUnderlyingRasterBand(bool) const { return band_; }

  private:
    GDALRasterBand *band_;
};

class SarDataset final : public GDALProxyDataset {
  public:
    SarDataset(GDALDataset *vrt, std::unique_ptr<Lease> lease) : lease_(std::move(lease)), vrt_(vrt) {
        nRasterXSize = vrt->GetRasterXSize();
        nRasterYSize = vrt->GetRasterYSize();
        for (int number = 1; number <= vrt->GetRasterCount(); ++number)
            SetBand(number, new SarBand(vrt->GetRasterBand(number)));
    }

    ~SarDataset() override { CloseDependentDatasets(); }

    void Name(const std::string &name, const CPLStringList &options) {
        SetDescription(name.c_str());
        // An empty list, since GDAL would put the options as they were given in the place of none.
        papszOpenOptions = options.size() ? CSLDuplicate(options.List()) : static_cast<char **>(CPLCalloc(1, sizeof(char *)));
    }

    // GDAL declares the first up to 3.12, and the second from 3.13 on.
    GDALDriver *GetDriver() { return poDriver; }
    GDALDriver *GetDriver() const { return poDriver; }

    char **GetFileList() override { return GDALDataset::GetFileList(); }

  protected:
    GDALDataset *RefUnderlyingDataset() const override { return vrt_; }

    // At exit GDAL closes the VRT's sources, so the VRT has to go before them.
    int CloseDependentDatasets() override {
        if (!vrt_)
            return FALSE;
        for (; nBands > 0; --nBands)
            delete papoBands[nBands - 1];
        GDALClose(GDALDataset::ToHandle(vrt_));
        vrt_ = nullptr;
        return TRUE;
    }

    CPLErr IBuildOverviews(const char *, int, const int *, int, const int *, GDALProgressFunc, void *,
                           CSLConstList) override {
        CPLError(CE_Failure, CPLE_NotSupported,
                 "A product has its overviews already. To store multilooked ones, run `sar-drivers vrt --overviews`.");
        return CE_Failure;
    }

  private:
    std::unique_ptr<Lease> lease_;
    GDALDataset *vrt_;
};

}  // namespace
